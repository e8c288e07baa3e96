"""Group, private and pre-established calls, outgoing and incoming."""
