"""Plays one exercise on a training network, and keeps its history."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Protocol

from console.client.events import Event, EventKind
from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.server.record import Record
from console.server.world import World
from console.training.actions import NetworkAction, NetworkStatus
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.scoring import Trainee, score
from console.training.exercises.history import journal_response, record_response
from console.training.exercises.pace import Pace
from console.training.exercises.script.exercise import Exercise, Inject, InjectKind
from console.training.exercises.script.injects import UNDONE_BY, actions_of, sentence
from console.training.exercises.timeline import Timeline

_TICK = 0.05
# Real seconds for which the clock runs no faster than life, after...
_AFTER_INJECT = 0.5
_AFTER_RESPONSE = 0.3
_FOR_EACH_WORD = 0.4
# A change of the link has landed once every console has noticed it, or has had this long to.
_NOTICED_BY = {InjectKind.LINK_DOWN: EventKind.LINK_LOST, InjectKind.LINK_UP: EventKind.REGISTERED}
_SECONDS_TO_NOTICE = 30.0
_TRIES_TO_TAKE = 20


class Network(Protocol):
    """A training network, in this process or in a child."""

    @property
    def world(self) -> World: ...

    async def perform(self, action: NetworkAction) -> None: ...

    async def truth(self) -> NetworkStatus: ...

    def subscribe(self, listener: Callable[[Record], None]) -> Callable[[], None]: ...


class Runner:
    """`real_time_seconds` is how long a deadline or speech may keep the clock from running fast."""

    def __init__(
        self,
        exercise: Exercise,
        network: Network,
        trainees: Mapping[Identity, Trainee],
        pace: Pace,
        real_time_seconds: float,
    ) -> None:
        self.exercise = exercise
        self.trainees = dict(trainees)
        self.timeline = Timeline(
            exercise, [desk for desk, trainee in trainees.items() if trainee.has_journal]
        )
        self.history = self.timeline.history
        self._network, self._pace, self._real_time_seconds = network, pace, real_time_seconds
        self._started = datetime.now().astimezone().isoformat(timespec="seconds")
        self._awaited_since: dict[str, float] = {}
        self._link: dict[Identity, EventKind] = dict.fromkeys(trainees, EventKind.REGISTERED)
        self._link_changes: dict[Inject, float] = {}  # each that has not been noticed, and when it was made
        self._to_undo: list[Inject] = []

    async def run(self) -> None:
        unsubscribe = self._network.subscribe(self._on_record)
        try:
            await self._tick_to_the_end()
        finally:
            self.timeline.stop()
            unsubscribe()
            with suppress(ConsoleError):  # the network has stopped, and with it all that was to be undone
                for inject in self._to_undo:
                    await self._perform(inject)

    async def play(self, inject: Inject) -> None:
        """Also for an instructor's own injects. Raises `ConsoleError` if the network will not do it."""
        told, now = sentence(inject, self.exercise.world), self.history.now
        speech = _FOR_EACH_WORD * len(inject.says.split())
        self._pace.keep_real_time(_AFTER_INJECT + min(speech, self._real_time_seconds))
        if inject.kind in UNDONE_BY:
            self._to_undo.append(replace(inject, kind=UNDONE_BY[inject.kind]))
        if inject.kind in _NOTICED_BY:
            self._link_changes[inject] = time.monotonic()
        else:
            self.timeline.landed(inject)  # first, or a quick trainee could answer before it was expected
        try:
            await self._perform(inject)
        except ConsoleError as problem:
            told = f"{told} (this did not happen: {problem})"
            raise
        finally:
            self.history.played.append((now, inject.kind.value, told))

    def read_journal(self, desk: Identity, events: Iterable[Event]) -> None:
        if desk not in self.trainees or self.history.ended:
            return
        for event in events:
            if event.operator:
                self.trainees[desk] = replace(self.trainees[desk], operator=event.operator)
            if event.kind in _NOTICED_BY.values():
                self._link[desk] = event.kind
                self._land_link_changes()
            response = journal_response(self.history, desk, event)
            self.history.see(desk, event)
            if response:
                self.timeline.observe(response)
            self._pace.keep_real_time(_AFTER_RESPONSE)

    def result(self, desk: Identity) -> Result:
        return score(self.exercise, self.history, self.trainees[desk], self._started)

    async def _tick_to_the_end(self) -> None:
        last = time.monotonic()
        while not self.history.ended:
            await asyncio.sleep(_TICK)
            now = time.monotonic()
            self._land_link_changes()
            for inject in self.timeline.advance(self._pace.step(now - last, self._is_waiting(now))):
                with suppress(ConsoleError):  # the debrief tells of it; the exercise goes on
                    await self.play(inject)
            last = now

    def _is_waiting(self, now: float) -> bool:
        since = [self._awaited_since.setdefault(each.name, now) for each in self.timeline.awaited]
        return bool(self._link_changes) or any(now - opened < self._real_time_seconds for opened in since)

    def _land_link_changes(self) -> None:
        for inject, made in list(self._link_changes.items()):
            heard = [self._link[desk] for desk, trainee in self.trainees.items() if trainee.has_journal]
            noticed = all(kind is _NOTICED_BY[inject.kind] for kind in heard)
            # The first desk to lose its link must not be left with an alarm that nobody expects it to take.
            first_loss = inject.kind is InjectKind.LINK_DOWN and EventKind.LINK_LOST in heard
            if noticed or first_loss or time.monotonic() - made > _SECONDS_TO_NOTICE:
                del self._link_changes[inject]
                self.timeline.landed(inject)

    async def _perform(self, inject: Inject) -> None:
        for action in actions_of(inject, list(self.trainees)):
            # The alarm that a colleague is to take may still be on its way to them.
            for _ in range(_TRIES_TO_TAKE if inject.kind is InjectKind.TAKE else 0):
                with suppress(ConsoleError):  # the last try, below, says what is wrong
                    await self._network.perform(action)
                    return
                await asyncio.sleep(_TICK)
            await self._network.perform(action)

    def _on_record(self, record: Record) -> None:
        if record.by in self.trainees and (response := record_response(self.history.now, record)):
            self.timeline.observe(response)
            self._pace.keep_real_time(_AFTER_RESPONSE)
