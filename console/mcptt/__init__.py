"""MCPTT wire formats as typed values: lenient to read, strict to write."""
