"""What the client's procedures share: settings, state, and the outputs gathered so far."""

from typing import Any

from console.client.alarm import Alarm, Condition
from console.client.alarms.board import AlarmBoard
from console.client.directory import Directory
from console.client.events import Event, EventKind
from console.client.line import Line
from console.client.media_plane import StreamDirective
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.terms import CallType, Channel, Coordinate, Priority
from console.runtime.timers import Timers
from console.settings.model import Settings
from console.sip.expectations import Expectations
from console.sip.interface import ResponseReceived, SipAction
from console.sip.parser import redact

NOTICE_SECONDS = 60

Output = SipAction | StreamDirective | Event


class Context(Expectations):
    def __init__(self, settings: Settings, client_id: str) -> None:
        super().__init__()
        self.settings = settings
        self.client_id = client_id
        self.me = settings.user.mcptt_id
        self.operator = settings.user.operator
        latitude, longitude = settings.user.latitude, settings.user.longitude
        self.location = None if latitude is None or longitude is None else Coordinate(latitude, longitude)
        self.timers = Timers()
        self.wall = 0.0
        self.board = AlarmBoard()
        self.directory = Directory(settings)
        self.lines = {
            Channel(group.id): Line(
                Channel(group.id), CallType(group.type), frozenset(group.denied), configured=True
            )
            for group in settings.groups
        }
        self.unknown_priorities: set[str] = set()
        self.outputs: list[Output] = []

    @property
    def times(self) -> tuple[float, float]:
        return self.wall, self.timers.now

    def line(self, channel: Channel) -> Line:
        """The line of `channel`, marked as changed."""
        line = self.lines.get(channel)
        if line is None:
            line = self.lines[channel] = Line(
                channel, CallType.PRIVATE if channel.private else CallType.PREARRANGED
            )
        self.board.changed.add(line.channel)
        return line

    def ensure_line(self, channel: Channel) -> Line:
        return self.line(channel)

    def mark_changed(self, channel: Channel) -> None:
        self.board.changed.add(channel)

    def show(self, channel: Channel, notice: str) -> None:
        """Put a sentence on the channel's panel for a while; an empty one removes it."""
        self.line(channel).notice = notice
        if notice:
            self.timers.start(("notice", channel), NOTICE_SECONDS, lambda: self.show(channel, ""))
        else:
            self.timers.stop(("notice", channel))

    def priority(self, channel: Channel) -> Priority:
        if self.board.stands(channel, Condition.EMERGENCY):
            return Priority.EMERGENCY
        return (
            Priority.IMMINENT_PERIL
            if self.board.stands(channel, Condition.IMMINENT_PERIL)
            else Priority.NORMAL
        )

    def info_part(self, info: McpttInfo) -> Part:
        values = self.settings.server.xml_values
        return info.to_part(wrapped=values != "plain", wrapped_booleans=values == "wrapped")

    def emit(
        self,
        kind: EventKind,
        text: str,
        channel: Channel | None = None,
        alarm: Alarm | None = None,
        user: Identity | None = None,
        sip: tuple[bytes, ...] = (),
        **fields: Any,
    ) -> None:
        channel = channel or (alarm.channel if alarm else None)
        party = channel.id if channel and channel.private else None
        group = channel.id if channel and not channel.private else None
        user = user or (alarm.user if alarm else party)
        sentence = f"A{text[1:]}" if text.startswith("an unknown") else text
        self.outputs.append(
            Event(
                kind,
                self.wall,
                sentence,
                group,
                user,
                operator=self.operator,
                alarm=alarm,
                sip=tuple(map(redact, sip)),
                **fields,
            )
        )


def evidence(response: ResponseReceived) -> tuple[bytes, ...]:
    """The request and its response, for the log."""
    return tuple(raw for raw in (response.request, response.message.raw) if raw)
