"""Starting the console with its window."""
