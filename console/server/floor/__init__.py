"""The floor control server (TS 24.380 6.3), without its sockets."""
