"""Training exercises: the file, its timeline, scoring, the model dispatcher and the classroom."""
