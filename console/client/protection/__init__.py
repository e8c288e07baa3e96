"""A secured network's keys, and the protection of what the client sends and receives (TS 33.180).

A clear position never imports this package, nor the libraries that it needs.
"""
