"""What a secured world adds to the training network: its web servers, its radios' keys, and its actions.

Only `place` may be imported by a clear network.
"""
