"""How long to wait before repeating a re-INVITE that got 491 (RFC 3261 14.1)."""

import random


def glare_pause(chance: random.Random, *, we_called: bool) -> float:
    return chance.uniform(2.1, 4) if we_called else chance.uniform(0, 2)
