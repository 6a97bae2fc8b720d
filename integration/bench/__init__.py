"""`./dev bench`: baton beside Postfix, OpenDKIM and PostSRSd; see docs/performance.md."""
