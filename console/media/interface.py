"""What the sound engine reports."""

from dataclasses import dataclass
from enum import StrEnum

from console.client.media_plane import SessionEvent
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel


class Transmit(StrEnum):
    """How this desk's push to talk stands on a channel."""

    OFF = "off"
    REQUESTING = "requesting"
    QUEUED = "queued"
    GRANTED = "granted"
    DENIED = "denied"  # refused, revoked or unanswered; lasts until the next press or a few seconds


class Tone(StrEnum):
    """Repeating tones of this desk alone."""

    EMERGENCY = "emergency"
    ESCALATED = "escalated"  # an alarm has waited too long
    IMMINENT_PERIL = "imminent_peril"
    FAULT = "fault"
    RINGING = "ringing"


@dataclass(frozen=True)
class FloorView:
    transmit: Transmit = Transmit.OFF
    talker: Identity | None = None  # who has the floor, this desk included
    receiving: bool = False  # speech is arriving, named talker or not
    reason: str = ""  # a sentence, while queued or denied


@dataclass(frozen=True)
class Listening:
    volume: float = 1.0
    muted: bool = False
    selected: bool = False


@dataclass(frozen=True)
class FloorChanged:
    channel: Channel
    floor: FloorView


@dataclass(frozen=True)
class TransmissionEnded:
    channel: Channel
    talker: Identity | None
    seconds: float
    recording: str  # empty if it was not kept


@dataclass(frozen=True)
class SoundProblem:
    """`text` says what is wrong with `subject`, or is empty once it is right again."""

    subject: str  # speaker, microphone, path for speech, recordings or engine
    text: str


@dataclass(frozen=True)
class SpeechProblem:
    """Speech on a channel cannot be heard. `cause` is empty once it can, or the call has ended."""

    channel: Channel
    talker: Identity | None
    cause: str


VoiceEvent = FloorChanged | TransmissionEnded | SoundProblem | SpeechProblem | SessionEvent
