"""The alarm queue, and what raises and clears its alarms."""
