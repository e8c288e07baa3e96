"""Calls on pjsua2, and what it takes to keep them within the limits of the library."""
