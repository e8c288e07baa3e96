"""A secured network's side of SIP (TS 33.180): tokens, keys, and the protection of every body.

It is a layer around the procedures, which see and send only clear XML. A clear network never imports it.
"""
