"""A mail system on loopback, for the tests and the demo: relays, mailboxes and DNS."""
