"""The debrief, on screen and on paper."""
