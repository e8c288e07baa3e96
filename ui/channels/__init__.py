"""The panels of groups and private calls."""
