"""What every process needs, whatever its job: children, timers, failures and the terminal."""
