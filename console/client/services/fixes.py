"""Takes in units' positions: the directory gets every fix, and the journal those worth keeping."""

from functools import partial

from console.client.context import Context
from console.client.directory import Fix, FixSource
from console.client.events import EventKind
from console.mcptt.identity import Identity

JOURNAL_SECONDS = 15  # the least time between two entries on one user's movement

_WHOSE_WORD = {
    FixSource.CAD: "The CAD system gave a new position for {}",
    FixSource.TALKER: "{} talked from a new position",
}


class Fixes:
    def __init__(self, context: Context) -> None:
        self._context = context
        # Users whose movement was journaled a moment ago, each with the evidence of a newer fix if one came.
        self._resting: dict[Identity, tuple[bytes, ...] | None] = {}

    def take(self, user: Identity, fix: Fix, sip: tuple[bytes, ...] = (), *, journal: bool = True) -> None:
        """The user's alarms move with them. A fix older than one that we have changes nothing."""
        context = self._context
        before = context.directory.unit(user)
        if not context.directory.place(user, fix):
            return
        moved = [alarm for alarm in context.board.held_by(user) if alarm.location != fix.coordinate]
        for alarm in moved:
            context.board.update(alarm, location=fix.coordinate)
        is_followed_and_moved = before and before.followed and before.location != fix.coordinate
        if moved or (journal and is_followed_and_moved):
            self._resting[user], was_resting = sip, user in self._resting
            if not was_resting:
                self._journal(user)

    def _journal(self, user: Identity) -> None:
        """However many users move, the journal gets about one entry a second."""
        context, names = self._context, self._context.directory
        sip, unit = self._resting.pop(user), names.unit(user)
        if sip is None or unit is None or unit.fix is None:
            return
        self._resting[user] = None
        pause = max(JOURNAL_SECONDS, len(self._resting))
        context.timers.start((self, user), pause, partial(self._journal, user))
        news = _WHOSE_WORD.get(unit.fix.source, "{} reported a new position").format(unit.name)
        alarms = context.board.held_by(user)
        for alarm in alarms:
            text = f"{news} {names.where(alarm.channel, user)}."
            context.emit(EventKind.ALARM_UPDATED, text, alarm=alarm, sip=sip, fix=unit.fix)
        if not alarms:
            context.emit(EventKind.LOCATED, f"{news}.", user=user, sip=sip, fix=unit.fix)
