"""What the client does beside alarms and calls: location."""
