"""All that a window, `--stdio` or a model dispatcher may know of a position."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

from console.client.alarm import Alarm
from console.client.commands import Command
from console.client.directory import UnitView as UnitView
from console.client.events import Entry
from console.client.services.views import ServiceViews
from console.client.states import LinkState
from console.client.view import ChannelView
from console.journal.reader import JournalReader
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.media.interface import FloorView, Listening
from console.provisioning.state import StepState as StepState
from console.settings.model import Settings


class JoinStep(NamedTuple):
    """One step of joining a secured network."""

    name: str
    state: StepState
    text: str = ""  # sentences: what it is doing, or the cause of its failure


@dataclass(frozen=True)
class SecurityStatus:
    steps: tuple[JoinStep, ...] = ()  # in the order in which they are taken
    user: Identity | None = None  # who is signed in
    needs_sign_in: bool = False
    login_url: str = ""  # while the browser is awaited
    signalling_protected: bool = False  # encrypted and signed, and the link is up
    speech_protected: bool = False  # on every configured group, each of which has its key

    @property
    def failure(self) -> JoinStep | None:
        return next((step for step in self.steps if step.state is StepState.FAILED), None)


@dataclass(frozen=True)
class DeskStatus:
    link: LinkState
    stack: str
    stack_reason: str
    operator: str
    link_detail: str = ""  # a sentence: which server, or what is wrong
    warnings: tuple[str, ...] = ()  # standing problems that are not alarms, such as no speaker
    security: SecurityStatus | None = None  # None: the network is not a secured one


@dataclass(frozen=True)
class Update:
    """Sent after each change, once its entries are in the journal. Status and alarms may have changed too."""

    entries: tuple[Entry, ...] = ()
    channels: frozenset[Channel] = frozenset()  # whose view, floor or listening changed
    units: frozenset[Identity] = frozenset()  # whose view changed; reports of position come in batches


class Desk(Protocol):
    """A live position, or the replay of a journal."""

    @property
    def settings(self) -> Settings: ...

    @property
    def journal(self) -> JournalReader: ...

    @property
    def services(self) -> ServiceViews:
        """Units' places, groups' members, patches, messages, and why a control is grey."""

    def submit(self, command: Command) -> None:
        """Take a command without waiting for the network, or raise `CommandRefused`."""

    def subscribe(self, listener: Callable[[Update], None]) -> Callable[[], None]:
        """Returns the function that ends the subscription."""

    def status(self) -> DeskStatus: ...

    def alarms(self) -> Sequence[Alarm]:
        """The queue: unacknowledged first and ended last; then gravest, then oldest."""

    def channels(self) -> Sequence[Channel]:
        """The configured groups in order, then every other channel with a call or an alarm."""

    def channel(self, channel: Channel) -> ChannelView: ...

    def floor(self, channel: Channel) -> FloorView: ...

    def listening(self, channel: Channel) -> Listening: ...

    def levels(self) -> tuple[float, float]:
        """Microphone and speaker level, 0 to 1."""

    def recording_file(self, recording: str) -> Path | None:
        """The WAV file of a transmission, while it is kept."""

    def units(self) -> Sequence[UnitView]:
        """The roster, and everyone else who has been heard of."""

    def name(self, identity: Identity) -> str: ...

    def age(self, alarm: Alarm) -> float:
        """Seconds since it was raised."""

    def time(self) -> float:
        """The Unix time to show."""
