"""`./dev bench`: baton beside Postfix, OpenDKIM and PostSRSd. docs/performance.md has the method."""
