"""The MCPTT client's procedures and the alarm life cycle, free of I/O."""
