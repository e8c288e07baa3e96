"""MIKEY-SAKKE messages (TS 33.180 annex E), which carry the CSK, GMKs and PCKs."""
