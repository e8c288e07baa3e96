"""The unit directory."""
