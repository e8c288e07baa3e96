"""A SIP user agent without I/O (RFC 3261): transactions, dialogs and session timers."""
