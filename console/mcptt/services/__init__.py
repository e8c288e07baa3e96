"""The bodies of the dispatcher's services: who is there, patches and short data."""
