"""A mail system on loopback: real baton processes, mailboxes and DNS, for the tests and the demo."""
