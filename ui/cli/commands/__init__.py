"""One module for each command of `mcptt-console`."""
