"""The steps of the connection test, one a file, and the SIP client that they share.

No step sends an INVITE or a MESSAGE, so none can ring anyone, or raise or cancel an alarm.
"""
