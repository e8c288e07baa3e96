"""An exercise as it is written: its file, its steps and its injects."""
