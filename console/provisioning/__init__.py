"""What a secured network gives over HTTPS: the login, the configuration documents and the user's keys.

`state` holds the values that the rest of the console sees, and loads no HTTPS or security library.
"""
