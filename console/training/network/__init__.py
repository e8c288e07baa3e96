"""The training network: the server on a socket, its media relay and the simulated radios."""
