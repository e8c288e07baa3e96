"""The server's group and private calls."""
