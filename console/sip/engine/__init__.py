"""The rest of a SIP user agent without I/O (RFC 3261): server transactions, calls and subscriptions."""
