"""Push to talk and the keyboard."""
