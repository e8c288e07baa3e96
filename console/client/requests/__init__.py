"""What this desk asks of the network, from the operator's command to its outcome."""
