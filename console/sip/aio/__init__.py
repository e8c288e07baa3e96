"""The asyncio stack: the SIP engine on UDP, TCP and TLS sockets."""
