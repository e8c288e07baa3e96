"""The participating and controlling functions, free of I/O."""
