"""An exercise once its file has been read and every name in it is known."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from console.mcptt.identity import Identity
from console.mcptt.terms import Coordinate, Right
from console.server.world import World


class InjectKind(StrEnum):
    """What an exercise or an instructor makes happen."""

    ALERT = "alert"
    EMERGENCY = "emergency"
    IMMINENT_PERIL = "imminent_peril"
    PRIVATE_EMERGENCY = "private_emergency"
    SAY = "say"
    SAY_PRIVATELY = "say_privately"
    OPEN_MICROPHONE = "open_microphone"
    CLOSE_MICROPHONE = "close_microphone"
    MOVE = "move"
    CANCEL_ALERT = "cancel_alert"
    END_EMERGENCY = "end_emergency"
    END_PERIL = "end_peril"
    END_PRIVATE_EMERGENCY = "end_private_emergency"
    HANG_UP = "hang_up"
    EMERGENCY_EXPIRES = "emergency_expires"
    WITHDRAW_RIGHT = "withdraw_right"
    RESTORE_RIGHT = "restore_right"
    LINK_DOWN = "link_down"
    LINK_UP = "link_up"
    CONGESTION = "congestion"
    CONGESTION_ENDS = "congestion_ends"
    TEXT = "text"
    TEXT_PRIVATELY = "text_privately"
    CALL_BACK = "call_back"
    TAKE = "take"
    RELEASE = "release"


class Verb(StrEnum):
    """What a trainee does."""

    ACKNOWLEDGE = "acknowledge"
    ACKNOWLEDGE_LINK_LOSS = "acknowledge_link_loss"
    SILENCE = "silence"
    NOTE = "note"
    DISMISS = "dismiss"
    TALK = "talk"
    CANCEL_ALERT = "cancel_alert"
    END_EMERGENCY = "end_emergency"
    END_PERIL = "end_peril"
    CLEAR = "clear"  # any way of being rid of an alarm
    DECLARE_ALERT = "declare_alert"
    DECLARE_EMERGENCY = "declare_emergency"
    DECLARE_PERIL = "declare_peril"
    LOCATE = "locate"
    LISTEN = "listen"
    TAKE = "take"
    TAKE_OVER = "take_over"  # from a colleague
    SEND_TEXT = "send_text"
    PATCH = "patch"
    UNPATCH = "unpatch"

    @property
    def is_local(self) -> bool:
        """Done at the desk alone, so that every desk must do it for itself."""
        return self in (Verb.ACKNOWLEDGE, Verb.ACKNOWLEDGE_LINK_LOSS, Verb.SILENCE, Verb.NOTE, Verb.DISMISS)

    @property
    def needs_journal(self) -> bool:
        """The server's record does not show it."""
        return self.is_local or self in (Verb.TAKE, Verb.TAKE_OVER, Verb.SEND_TEXT, Verb.PATCH, Verb.UNPATCH)

    def covers(self, done: "Verb") -> bool:
        clearing = (Verb.CANCEL_ALERT, Verb.END_EMERGENCY, Verb.END_PERIL, Verb.DISMISS)
        if self is Verb.TAKE:
            return done in (Verb.TAKE, Verb.TAKE_OVER)
        return done in clearing if self is Verb.CLEAR else done is self


@dataclass(frozen=True)
class Cue:
    """`wait` seconds after the start, after the named step happens, or after its deadline is missed."""

    step: str = ""
    wait: float = 0
    missed: bool = False


@dataclass(frozen=True)
class Inject:
    kind: InjectKind
    name: str = ""
    cue: Cue = Cue()
    who: Identity | None = None
    group: Identity | None = None
    whose: Identity | None = None
    with_alert: bool = False
    says: str = ""
    place: Coordinate | None = None
    place_name: str = ""
    right: Right | None = None
    unless: str = ""  # left out if this step has happened by then


@dataclass(frozen=True)
class Expectation:
    verb: Verb
    name: str
    text: str
    cue: Cue = Cue()
    avoid: bool = False  # a thing not to do
    within: float | None = None
    until: str = ""
    who: Identity | None = None
    group: Identity | None = None
    even_if_refused: bool = False
    points: float = 1
    critical: bool = False
    why: str = ""
    hint: str = ""


@dataclass(frozen=True)
class Exercise:
    name: str
    path: Path
    title: str
    world: World
    duration: float
    injects: tuple[Inject, ...]
    expectations: tuple[Expectation, ...]
    summary: str = ""
    briefing: str = ""
    lesson: str = ""
    pass_mark: float = 70


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02}"


def seconds_text(seconds: float) -> str:
    if seconds >= 100:
        return f"{int(seconds // 60)} min {int(seconds % 60)} s"
    return f"{round(seconds, 1):g} s"
