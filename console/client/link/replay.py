"""Tells a server's repeat of a standing alarm (TS 24.379 12.1.3.4) from a new call for help."""

from functools import partial

from console.client.alarm import Condition
from console.client.alarms.conditions import Source, raise_condition
from console.client.link import timing
from console.client.link.answers import Step
from console.client.link.context import LinkContext
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

_AlarmKey = tuple[Channel | None, Identity | None]


class ReplayWindow:
    """The two look alike, so only the first message about each user just after an affiliation is a repeat.

    A repeat still raises an alarm that is not standing; it only does not sound a standing one again.
    Few servers repeat after a mere refresh. The first time that one seems to, it is put to the test with
    another refresh, and the alarm sounds unless it is repeated again.
    """

    def __init__(self, link: LinkContext) -> None:
        self._link = link
        self._closes_at = 0.0
        self._is_refresh = False
        self._standing: set[_AlarmKey] = set()  # the alerts that stood when the window opened
        self._heard: set[_AlarmKey] = set()
        self._repeats_on_refresh: bool | None = None  # None: not known yet

    def open(self, *, is_refresh: bool) -> None:
        """An affiliation is being sent."""
        context = self._link.client
        if self._is_refresh and self._standing and not self._is_testing():
            self._repeats_on_refresh = self._standing <= self._heard
        self._standing = {
            (alarm.channel, alarm.user)
            for alarm in context.board.queue()
            if Condition.ALERT in alarm.conditions and not alarm.own
        }
        self._is_refresh = is_refresh
        self._heard.clear()
        self._closes_at = context.timers.now + timing.REPLAY

    def extend(self) -> None:
        """The affiliation has been accepted."""
        seconds = timing.REPLAY_AFTER_REFRESH if self._is_refresh else timing.REPLAY
        self._closes_at = self._link.now + seconds

    def claim(self, channel: Channel | None, user: Identity | None) -> bool:
        link, key = self._link, (channel, user)
        if link.now >= self._closes_at or key in self._heard:
            return False
        self._heard.add(key)
        if not self._is_refresh:
            return True
        timers = link.client.timers  # the alarm must sound even if the link is lost meanwhile
        if timers.is_running((self, key)):
            timers.stop((self, key))
            self._repeats_on_refresh = True
        elif self._repeats_on_refresh is None and key in self._standing:
            link.start_timer(
                self, timing.REPLAY_TEST_AFTER, partial(link.supervisor.on_due, Step.AFFILIATION)
            )
            seconds = timing.REPLAY_TEST_AFTER + timing.REPLAY_AFTER_REFRESH
            timers.start((self, key), seconds, partial(self._sound_again, key))
            return True
        return bool(self._repeats_on_refresh)

    def _is_testing(self) -> bool:
        return any(self._link.client.timers.is_running((self, key)) for key in self._standing)

    def _sound_again(self, key: _AlarmKey) -> None:
        context, (channel, user) = self._link.client, key
        self._repeats_on_refresh = False
        alarm = context.board.find(channel, user)
        if alarm and Condition.ALERT in alarm.conditions:
            form = min(alarm.forms_of(Condition.ALERT))
            source = Source(channel, user, missing=alarm.missing, form=form)
            raise_condition(context, source, user, Condition.ALERT, sound_again=True)
