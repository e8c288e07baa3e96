"""The map dock: where the units in alarm are."""
