"""What raises, escalates and clears the alarms on the board."""
