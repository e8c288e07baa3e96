"""A model dispatcher. It is given a `Desk` and nothing else, so it knows only what a trainee could.

Its drill: acknowledge every alarm, gravest first; answer whoever is in alarm or calls Control; clear a
person's alarm only on word that this person is safe; declare again an emergency that a timer ended; and if
the network refuses a cancel, ask the supervisor. It leaves alone an alarm that a colleague has. It follows
and listens to a user who does not answer, answers a text, and patches groups when asked.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from console.client import commands
from console.client.alarm import Alarm, AlarmState, Condition, Progress, Verdict
from console.client.commands import addressed_to
from console.client.events import Event, EventKind
from console.client.states import LinkState
from console.desk import Desk, Update
from console.errors import CommandRefused
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority
from console.media.interface import Transmit
from console.training.exercises.phrases import understand

_TICK = 0.05
_SPEAKS_FOR = 0.5
_WAITS_FOR_FLOOR = 8.0
_TRIES_AGAIN_AFTER = 1.0
_TRIES_TO_TALK = 5
_TRIES_TO_CLEAR = 8
_ASKS_FOR_HELP_AFTER = 2
_STEPS_TO_READ_AN_ALERT = 15  # as long as a quick person takes, so that a colleague can be first
_RAISING = (EventKind.ALERT_RAISED, EventKind.EMERGENCY_STARTED, EventKind.IMMINENT_PERIL_STARTED)

log = logging.getLogger(__name__)


@dataclass
class _Reply:
    tries: int = 0
    pressed: float | None = None
    granted: float | None = None
    not_before: float = 0


@contextmanager
def model_dispatcher_at(desk: Desk) -> Iterator[None]:
    dispatcher, loop = ModelDispatcher(desk), asyncio.get_running_loop()

    timer: asyncio.Handle

    def tick() -> None:
        nonlocal timer
        timer = loop.call_later(_TICK, tick)
        dispatcher.step(loop.time())

    desk.submit(commands.SetOperator("Model dispatcher"))
    unsubscribe = desk.subscribe(dispatcher.read_log)
    timer = loop.call_soon(tick)
    try:
        yield
    finally:
        timer.cancel()
        unsubscribe()


class ModelDispatcher:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._to_answer: dict[Channel, None] = {}  # in order; a call during a reply gets another
        self._replies: dict[Channel, _Reply] = {}
        self._safe: set[Identity] = set()
        self._to_do: list[commands.Command] = []
        self._to_declare: set[Identity] = set()
        self._tries: Counter[tuple[str, frozenset[Condition]]] = Counter()
        self._tried_at: dict[Channel, float] = {}
        self._declared_for: dict[Identity, set[Identity]] = {}  # by group
        self._read_for: Counter[str] = Counter()  # steps, by alarm
        self._unanswered: set[str] = set()  # alarms whose user has yet to be spoken to
        self._to_listen: dict[Identity, float] = {}  # with the time of the next try
        self._listening: set[Identity] = set()

    def read_log(self, update: Update) -> None:
        for event in (entry.event for entry in update.entries):
            alarm = event.alarm
            if event.kind in _RAISING and alarm and alarm.channel and not alarm.own:
                self._unanswered.add(alarm.id)
                if alarm.user:
                    self._safe.discard(alarm.user)
            elif event.kind is EventKind.EMERGENCY_ENDED and event.by is None and event.group:
                if event.user and event.user not in self._safe:
                    self._declare(event.group, event.user)  # a timer is no all-clear
            elif event.kind is EventKind.TEXT and event.message:
                to = addressed_to(event.message.channel)
                self._to_do += [commands.MarkRead(*to), commands.SendText(*to, text="Received.")]
            elif event.kind is EventKind.LISTENING_STARTED and event.user:
                self._to_listen.pop(event.user, None)
                self._listening.add(event.user)
            elif event.kind is EventKind.TEXT and event.user:
                self._hear(event, event.user)
            elif event.kind is EventKind.REGISTERED:  # a roll call: anything may have happened meanwhile
                self._to_answer |= {each.channel: None for each in self._desk.alarms() if each.channel}

    def _hear(self, event: Event, speaker: Identity) -> None:
        names = {self._desk.name(each.user): each.user for each in self._desk.alarms() if each.user}
        groups = {group.name: group.id for group in self._desk.settings.groups if group.name}
        heard = understand(event.text.partition("“")[2], speaker, names, groups)
        verdict = Verdict.FALSE if heard.by_mistake else Verdict.REAL
        self._safe |= heard.safe
        self._to_do += [
            commands.Note(alarm.id, "Reported safe by radio.", verdict)
            for alarm in self._desk.alarms()
            if alarm.user in heard.safe
        ]
        self._to_do += [commands.Locate(user, follow=True) for user in heard.silent]
        self._to_listen |= dict.fromkeys(heard.silent, 0.0)
        if heard.asks_to_unpatch:
            self._to_do += [commands.Unpatch(patch.id) for patch in self._desk.services.patches()]
        elif heard.to_patch:
            self._to_do.append(commands.Patch(heard.to_patch))
        if heard.asks_for_emergency and event.group:
            self._declare(event.group, None)
        if heard.calls_control:
            self._to_answer[Channel(event.group) if event.group else Channel(speaker, private=True)] = None

    def _declare(self, group: Identity, for_whom: Identity | None) -> None:
        in_alarm = {for_whom, *(alarm.user for alarm in self._desk.channel(Channel(group)).alarms)}
        me = self._desk.settings.user.mcptt_id
        self._declared_for.setdefault(group, set()).update(user for user in in_alarm if user and user != me)
        self._to_declare.add(group)

    def step(self, now: float) -> None:
        for alarm in self._desk.alarms():
            self._attend_to(alarm)
        while self._to_do:
            self._submit(self._to_do.pop(0))
        if self._desk.status().link is not LinkState.REGISTERED:
            return
        self._listen(now)
        for group in list(self._to_declare):
            if self._submit(commands.Call(group, priority=Priority.EMERGENCY)):
                self._to_declare.remove(group)
        for channel in [channel for channel in self._to_answer if channel not in self._replies]:
            self._replies[channel] = _Reply()
            del self._to_answer[channel]
        for channel, reply in list(self._replies.items()):
            self._talk(channel, reply, now)
        for alarm in self._desk.alarms():
            if alarm.channel and alarm.conditions and self._is_over(alarm, alarm.channel):
                self._clear(alarm, alarm.channel, now)

    def _attend_to(self, alarm: Alarm) -> None:
        """Acknowledging takes an alarm, unless a colleague has it. Whoever has it answers it."""
        self._read_for[alarm.id] += 1
        if alarm.gravest is Condition.ALERT and self._read_for[alarm.id] < _STEPS_TO_READ_AN_ALERT:
            return
        if alarm.state in (AlarmState.UNACKNOWLEDGED, AlarmState.RETURNED):
            self._submit(commands.Acknowledge(alarm=alarm.id))
        if alarm.is_ours and len(alarm.claims) > 1:  # two desks took it at once
            self._submit(commands.Release(alarm.id))
            self._unanswered.add(alarm.id)
        elif alarm.id in self._unanswered and alarm.channel and not _is_a_colleagues(alarm):
            self._unanswered.remove(alarm.id)
            self._to_answer[alarm.channel] = None

    def _listen(self, now: float) -> None:
        """A radio that is in a call cannot be listened to, so it is tried again."""
        in_alarm = {alarm.user for alarm in self._desk.alarms() if alarm.conditions}
        for user, next_try in list(self._to_listen.items()):
            if user in in_alarm and now >= next_try:
                self._to_listen[user] = now + _TRIES_AGAIN_AFTER
                self._submit(commands.ListenTo(user))
        for user in self._listening - in_alarm:
            self._listening.remove(user)
            self._submit(commands.HangUp(user=user))

    def _talk(self, channel: Channel, reply: _Reply, now: float) -> None:
        if reply.pressed is None:
            if now >= reply.not_before:
                reply.pressed, reply.tries = now, reply.tries + 1
                self._submit(commands.Ptt(*addressed_to(channel), down=True))
            return
        transmit = self._desk.floor(channel).transmit
        if transmit is Transmit.GRANTED and reply.granted is None:
            reply.granted = now
        if reply.granted is not None:
            real_time_seconds = reply.granted + _SPEAKS_FOR
        else:
            waiting = transmit in (Transmit.REQUESTING, Transmit.QUEUED)
            real_time_seconds = reply.pressed + (_WAITS_FOR_FLOOR if waiting else _TRIES_AGAIN_AFTER)
        if now >= real_time_seconds:
            self._submit(commands.Ptt(*addressed_to(channel), down=False))
            reply.pressed, reply.not_before = None, now + _SPEAKS_FOR
            if reply.granted is not None or reply.tries >= _TRIES_TO_TALK:
                del self._replies[channel]

    def _is_over(self, alarm: Alarm, channel: Channel) -> bool:
        if alarm.own:  # declared on somebody's behalf: it ends when the last of them is safe
            declared_for = self._declared_for.get(channel.id)
            return bool(declared_for and declared_for <= self._safe)
        return alarm.user in self._safe and not _is_a_colleagues(alarm)

    def _clear(self, alarm: Alarm, channel: Channel, now: float) -> None:
        attempt = (alarm.id, alarm.conditions)
        wait_for_silence = alarm.progress is Progress.REFUSED and self._desk.floor(channel).talker is not None
        busy = channel in self._replies or alarm.progress is Progress.PENDING or wait_for_silence
        if (
            busy
            or now - self._tried_at.get(channel, 0) < _TRIES_AGAIN_AFTER
            or self._tries[attempt] >= _TRIES_TO_CLEAR
        ):
            return
        congested = "congested" in alarm.progress_text  # that passes, and no supervisor can help with it
        if self._tries[attempt] == _ASKS_FOR_HELP_AFTER and not congested:
            supervisors = (unit.id for unit in self._desk.units() if "supervisor" in unit.name.casefold())
            self._to_answer |= {Channel(supervisor, private=True): None for supervisor in supervisors}
        if not congested:
            self._tries[attempt] += 1
        self._tried_at[channel] = now
        whose = None if alarm.own else alarm.user
        if Condition.EMERGENCY in alarm.conditions or channel.private:
            self._submit(
                commands.CancelEmergency(*addressed_to(channel), Condition.ALERT in alarm.conditions, whose)
            )
        elif Condition.ALERT in alarm.conditions:
            self._submit(commands.CancelAlert(channel.id, whose))
        else:
            self._submit(commands.CancelImminentPeril(channel.id))

    def _submit(self, command: commands.Command) -> bool:
        try:
            self._desk.submit(command)
        except CommandRefused as refusal:
            log.info("The console refused the model dispatcher: %s", refusal)
            return False
        return True


def _is_a_colleagues(alarm: Alarm) -> bool:
    return bool(alarm.claims) and not alarm.is_ours
