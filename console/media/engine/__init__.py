"""The sound engine's process: sockets, mixing, tones, devices and recordings."""
