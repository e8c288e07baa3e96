"""The OpenID Connect login (TS 24.482 6.2.1; TS 33.180 annex B), and its tokens afterwards."""
