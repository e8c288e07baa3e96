"""A journal played back in a console window."""
