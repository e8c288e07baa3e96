"""The form that edits a position file."""
