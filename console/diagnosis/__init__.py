"""For a technician: explains messages, tests a connection and checks an installation."""
