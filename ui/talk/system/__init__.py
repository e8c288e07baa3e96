"""What only the window system knows of the keyboard: which keys are down, and presses in other programs.

`interface` says what the console asks. `x11`, `portal` (Wayland) and `windows` answer, and `choose` picks.
"""
