"""Signing in to a secured network, and what the window says about its protection."""
