"""The key management server (TS 33.180 annex D): its documents, and the keys that it issues."""
