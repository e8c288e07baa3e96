"""SRTP and SRTCP with AEAD_AES_128_GCM (RFC 7714), for speech and floor control. No gmpy2, no lxml."""
