"""Tells a server's repeat of a standing alarm (TS 24.379 12.1.3.4) from a new call for help."""

from console.client.alarm import Condition
from console.client.context import Context
from console.client.link import timing
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel

_AlarmKey = tuple[Channel | None, Identity | None]


class ReplayWindow:
    """The two look alike, so only the first message about each user just after an affiliation is a repeat.

    A repeat still raises an alarm that is not standing; it only does not sound a standing one again.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._closes_at = 0.0
        self._is_refresh = False
        self._standing: set[_AlarmKey] = set()  # the alerts that stood when the window opened
        self._heard: set[_AlarmKey] = set()
        self._repeats_on_refresh = True  # until the server is seen not to

    def open(self, *, is_refresh: bool) -> None:
        """An affiliation is being sent."""
        context = self._context
        if self._is_refresh and self._standing:
            self._repeats_on_refresh = not self._standing.isdisjoint(self._heard)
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
        self._closes_at = self._context.timers.now + seconds

    def claim(self, channel: Channel | None, user: Identity | None) -> bool:
        if self._context.timers.now >= self._closes_at or (channel, user) in self._heard:
            return False
        self._heard.add((channel, user))
        return self._repeats_on_refresh or not self._is_refresh
