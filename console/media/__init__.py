"""Speech and tones: RTP, codecs, mixing and sound devices."""
