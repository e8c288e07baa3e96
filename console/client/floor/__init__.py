"""The floor participant (TS 24.380 6.2.4): asking for permission to talk."""
