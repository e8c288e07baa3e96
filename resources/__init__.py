"""Icons, tones, themes, the training world and the exercises."""
