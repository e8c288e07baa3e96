"""A trainee's score, and the debrief that explains it."""
