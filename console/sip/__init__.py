"""One user-agent interface with two stacks behind it."""
