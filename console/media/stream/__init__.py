"""One call's RTP and floor control, without sockets or devices. Simulated radios use it too."""
