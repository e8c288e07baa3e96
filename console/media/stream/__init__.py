"""Each call's RTP, RTCP and floor control, without sockets or devices. Simulated radios use it too.

A packet goes from `plane` to its call's `transport`, then through `call` and `jitter_buffer` to `receiver`.
"""
