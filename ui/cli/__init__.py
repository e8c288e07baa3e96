"""The command line. Nothing here imports Qt until a window is wanted."""
