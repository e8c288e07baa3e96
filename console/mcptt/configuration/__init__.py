"""What a secured network says of its configuration: the initial document, and notices of change."""
