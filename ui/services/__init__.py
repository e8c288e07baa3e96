"""What a dispatcher can do for a unit or a group in alarm: find, hear, share, patch and move."""
