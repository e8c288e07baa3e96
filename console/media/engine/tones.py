"""The desk's own sounds, as notes of (hertz, seconds). A pitch of 0 is a rest."""

from console.media.interface import Tone, Transmit

Notes = tuple[tuple[int, float], ...]

# Each differs in rhythm as well as in pitch, and leaves a rest in which speech is heard clearly.
ALARMS: dict[Tone, Notes] = {
    Tone.EMERGENCY: (*((960, 0.14), (1280, 0.14)) * 3, (0, 0.66)),
    Tone.ESCALATED: (*((1280, 0.07), (1760, 0.07), (2400, 0.07)) * 5, (0, 0.3)),
    Tone.IMMINENT_PERIL: (*((800, 0.2), (0, 0.12)) * 2, (0, 1.36)),
    Tone.FAULT: ((520, 0.3), (390, 0.4), (0, 3.3)),
    Tone.RINGING: (*((660, 0.05), (830, 0.05)) * 8, (0, 2.2)),
}

# The microphone is shut while these sound, so the two that come before speech are short.
FLOOR_CUES: dict[Transmit, Notes] = {
    Transmit.REQUESTING: ((700, 0.02), (0, 0.01)),
    Transmit.GRANTED: ((1100, 0.03), (1500, 0.04)),
    Transmit.QUEUED: ((600, 0.07), (0, 0.06), (600, 0.07)),
    Transmit.DENIED: ((330, 0.15), (250, 0.25)),
}

REMINDER: Notes = ((1280, 0.06), (960, 0.06))  # stands in for an alarm while we are on the air
