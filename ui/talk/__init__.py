"""The transmitter, the talk key, and the filter that makes one press of any key do one thing."""
