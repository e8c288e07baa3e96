"""The parts of SIP, without I/O, that both stacks use: requests, client transactions and registration."""
