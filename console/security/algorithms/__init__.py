"""The mathematics of identity-based keys: ECCSI signatures and SAKKE. It is not constant-time."""
