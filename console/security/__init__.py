"""Keys and encryption (TS 33.180), for the client and for the training network.

Nothing here has a socket, a file, a thread or a clock: a time is an argument, in Unix seconds. No
`__init__` imports anything, so that the sound engine can load `srtp` alone.
"""
