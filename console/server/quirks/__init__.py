"""The awkward behaviours of real servers and proxies, which a world file switches on by name.

They stand between the SIP stack and the plain procedures, which know nothing of them, and change only the
traffic of real desks. `server.py` lists them in order; the other files hold one family each.
"""
