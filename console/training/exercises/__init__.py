"""Training exercises: the file, its timeline, scoring and the model dispatcher."""
