"""A position's side of the sound engine: what is keyed, heard and sounded, and what the log is told of it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from console.client import commands
from console.client.alarm import Condition
from console.client.core import SPARE_PORTS, Client
from console.client.events import EventKind
from console.client.states import CallState
from console.errors import CommandRefused
from console.mcptt.terms import Channel, Priority
from console.media.engine_client import EngineClient
from console.media.interface import (
    FloorChanged,
    FloorView,
    Listening,
    PriorityIndicated,
    SoundProblem,
    SpeechProblem,
    Tone,
    TransmissionEnded,
    Transmit,
    VoiceEvent,
)
from console.settings.model import Settings
from console.sip.addresses import parse_address
from console.sip.network import is_loopback, is_wildcard

_TONES = {
    Condition.EMERGENCY: Tone.EMERGENCY,
    Condition.ALERT: Tone.EMERGENCY,
    Condition.UNREADABLE: Tone.EMERGENCY,
    Condition.IMMINENT_PERIL: Tone.IMMINENT_PERIL,
    Condition.LINK_LOST: Tone.FAULT,
    Condition.JOURNAL_FAILED: Tone.FAULT,
}


async def start_sound_engine(
    settings: Settings, own_host: str, data_dir: Path, on_event: Callable[[VoiceEvent], None]
) -> EngineClient:
    """`own_host` is for the SDP. The sockets are not tied to it, as the computer's address may change."""
    server = settings.server
    servers = [parse_address(text, 0)[0] for text in (server.address, server.standby) if text]
    listen = parse_address(settings.sip.listen, 0)[0]
    if all(map(is_loopback, servers)) and (is_wildcard(listen) or is_loopback(listen)):
        listen = own_host
    return await EngineClient.start(
        settings.media,
        settings.user.mcptt_id,
        own_host,
        settings.sip.max_calls + SPARE_PORTS,
        data_dir / ("training-recordings" if server.training else "recordings"),
        on_event,
        listen_host=listen,
        server_hosts=(*servers, *(parse_address(text, 0)[0] for text in server.accept_from)),
        secured=settings.network is not None,
    )


class AudioControl:
    def __init__(self, client: Client, engine: EngineClient) -> None:
        self.problems: dict[str | Channel, str] = {}  # the standing warnings, by subject or channel
        self._client = client
        self._engine = engine
        self._floors: dict[Channel, FloorView] = {}
        self._listening: dict[Channel, Listening] = {}
        self._sent_listening: dict[Channel, tuple[Listening, bool, bool]] = {}
        self._keyed: dict[Channel, Channel] = {}  # each with the channel of its call, which may be a patch
        self._ringing: set[Channel] = set()
        self._tone: Tone | None = None

    def floor(self, channel: Channel) -> FloorView:
        call = self._keyed.get(channel) or self._client.call_channel(channel)
        return self._floors.get(call, FloorView())

    def listening(self, channel: Channel) -> Listening:
        return self._listening.get(channel, Listening(selected=channel.private))

    def key(self, command: commands.Ptt) -> None:
        """A release goes where its press went, though a patch has begun or ended since."""
        channel = command.channel
        self._client.submit(command)
        call = self._keyed.pop(channel, None) or self._client.call_channel(channel)
        if command.down:
            self._keyed[channel] = call
            self._engine.key(call, True, command.override)
        elif call not in self._keyed.values():
            self._engine.key(call, False)

    def listen(self, command: commands.Listen) -> None:
        if command.volume is not None and not 0 <= command.volume <= 1:
            raise CommandRefused("The volume must be from 0 to 1.")
        channel = command.channel
        changes = {
            name: value
            for name in ("volume", "muted", "selected")
            if (value := getattr(command, name)) is not None
        }
        self._listening[channel] = replace(self.listening(channel), **changes)
        self._client.context.ensure_line(channel)
        self._client.context.mark_changed(channel)

    def recall(self, command: commands.Recall) -> None:
        if self._engine.recording_file(command.recording) is None:
            raise CommandRefused("That recording is no longer kept.")
        self._engine.recall(command.recording)

    def on_voice(self, event: VoiceEvent) -> None:
        context, names = self._client.context, self._client.directory
        match event:
            case FloorChanged():
                self._on_floor(event.channel, event.floor)
            case TransmissionEnded():
                talker, place = names.who(event.talker), names.where(event.channel, event.talker)
                text = f"{talker} talked {place} for {event.seconds:.1f} s."
                context.emit(
                    EventKind.TRANSMISSION,
                    text,
                    event.channel,
                    user=event.talker,
                    by=event.talker,
                    recording=event.recording,
                )
            case SoundProblem(text=""):
                if self.problems.pop(event.subject, None):
                    context.emit(EventKind.NOTICE, f"The problem with the {event.subject} is over.")
            case SoundProblem():
                if self.problems.get(event.subject) != event.text:
                    self.problems[event.subject] = event.text
                    context.emit(EventKind.WARNING, event.text)
            case SpeechProblem():
                self._on_speech_problem(event)
            case PriorityIndicated():
                self._client.on_floor_priority(event.channel, event.priority, event.talker)
            case _:
                self._client.on_session(event)

    def follow(self, changed: frozenset[Channel]) -> None:
        """Bring the engine into line with the signalling."""
        context = self._client.context
        self._follow_patches()
        for channel in changed | set(map(self._client.call_channel, changed)):
            call = self._client.call_state(channel)
            (self._ringing.add if call is CallState.RINGING else self._ringing.discard)(channel)
            if call is CallState.IDLE:
                self._sent_listening.pop(channel, None)
                if channel in self._keyed.values():  # a key left down must not transmit in a later call
                    self._keyed = {key: call for key, call in self._keyed.items() if call != channel}
                    self._engine.key(channel, False)
                continue
            wanted = (*self._how_to_hear(channel), self._has_alarm(channel))
            if self._sent_listening.get(channel) != wanted:
                self._sent_listening[channel] = wanted
                self._engine.set_listening(channel, *wanted)
        sounding = context.board.any_sounding()
        tone = _TONES[sounding] if sounding else Tone.RINGING if self._ringing else None
        if sounding and context.board.any_escalated():
            tone = Tone.ESCALATED
        if tone is not self._tone:
            self._tone = tone
            self._engine.sound(tone)

    def _follow_patches(self) -> None:
        """A press that finds its group patched goes on to the patch. One that is on the air stays put."""
        for channel, call in tuple(self._keyed.items()):
            moved_to = self._client.call_channel(channel)
            if moved_to != call and self.floor(channel).transmit not in (Transmit.GRANTED, Transmit.DENIED):
                self._keyed[channel] = moved_to
                if call not in self._keyed.values():
                    self._engine.key(call, False)
                self._engine.key(moved_to, True)

    def _sharing_call_of(self, channel: Channel) -> list[Channel]:
        """The channel itself and, if it is a patch, its groups."""
        patch = None if channel.private else self._client.directory.patches.by_id.get(channel.id)
        return [channel, *(Channel(group) for group in (patch.groups if patch else ()))]

    def _has_alarm(self, channel: Channel) -> bool:
        """On the channel, or anywhere for the other party of a private call."""
        board = self._client.context.board
        if channel.private and board.held_by(channel.id):
            return True
        return any(board.stands(each) for each in self._sharing_call_of(channel))

    def _how_to_hear(self, channel: Channel) -> tuple[Listening, bool]:
        """A patch is heard as well as the best heard of its groups, unless it has been set itself."""
        context, sharing = self._client.context, self._sharing_call_of(channel)
        in_emergency = any(
            context.priority(each) is Priority.EMERGENCY or context.board.holders(each, Condition.ALERT)
            for each in sharing
        )
        candidates = sharing if channel in self._listening else sharing[1:] or sharing
        best = max(
            map(self.listening, candidates), key=lambda each: (not each.muted, each.selected, each.volume)
        )
        if channel in self._listening:
            best = replace(self.listening(channel), selected=best.selected)
        return best, in_emergency

    def _on_speech_problem(self, problem: SpeechProblem) -> None:
        context, names, channel = self._client.context, self._client.directory, problem.channel
        place = names.where(channel, problem.talker)
        if problem.cause:
            text = f"{names.who(problem.talker)} is talking {place} but cannot be heard. {problem.cause}"
            self.problems[channel] = text
            context.emit(EventKind.WARNING, text, channel, user=problem.talker)
        elif self.problems.pop(channel, None):
            context.mark_changed(channel)

    def _on_floor(self, channel: Channel, floor: FloorView) -> None:
        context, names = self._client.context, self._client.directory
        before = self._floors.pop(channel, FloorView())
        if floor != FloorView():
            self._floors[channel] = floor
        for each in self._sharing_call_of(channel):
            context.mark_changed(each)
        self._client.note_speech(channel)
        for talker in floor.talkers:
            if talker.user and talker not in before.talkers:
                self._client.services.on_talker(channel, talker.user, talker.location, talker.alias)
        if floor.transmit is not before.transmit and floor.transmit is Transmit.GRANTED:
            overridden = " and ".join(names.who(each.user) for each in before.talkers if floor.overriding)
            over = f", overriding {overridden}" if overridden else ""
            text = f"{names.name(context.me)} is talking {names.where(channel)}{over}."
            context.emit(EventKind.FLOOR_GRANTED, text, channel, by=context.me, outcome="granted")
        elif floor.transmit is not before.transmit and floor.transmit is Transmit.DENIED:
            text = f"{names.name(context.me)} cannot talk {names.where(channel)}. {floor.reason}"
            context.emit(EventKind.FLOOR_REFUSED, text, channel, by=context.me, outcome="refused")
