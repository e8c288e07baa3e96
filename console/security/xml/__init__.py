"""Encryption and signatures of the XML bodies of SIP messages (TS 24.379 6.6, TS 33.180 9.3)."""
