"""MCData (TS 24.282): logging on to it, text messages, and the desks' word on who has an alarm."""
