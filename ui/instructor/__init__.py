"""Training in the window: its menu, the trainee's picker and bar, and the instructor's window."""
