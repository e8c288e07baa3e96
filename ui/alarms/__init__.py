"""The alarm queue, and everything that acts on one alarm."""
