"""The training network, its simulated radios and its exercises."""
