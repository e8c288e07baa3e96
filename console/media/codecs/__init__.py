"""The speech codecs, and the form that sound has inside the program."""
