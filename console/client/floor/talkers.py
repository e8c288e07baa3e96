"""Who else has the floor: one user, two on a dual floor (TS 24.380 6.3.6), or more in a multi-talker call."""

from console.mcptt.floor import DUAL_FLOOR, MULTI_TALKER, FloorMessage, Talker
from console.mcptt.identity import Identity

MOST_TALKERS = 8


class Talkers:
    def __init__(self, user: Identity) -> None:
        self.all: tuple[Talker, ...] = ()  # the first to start comes first
        self._user = user
        self._overrider: Talker | None = None

    def note_taken(self, taken: FloorMessage) -> None:
        """8.2.9: a Floor Taken replaces the talker, adds one, or lists them all."""
        named = Talker(taken.talker, taken.talker_ssrc, taken.location, taken.alias)
        indicator = taken.indicator or 0
        if taken.talkers:
            talkers = [_completed(each, named, *self.all) for each in taken.talkers]
        elif not indicator & (DUAL_FLOOR | MULTI_TALKER):
            talkers, self._overrider = [named], None
        elif any(_is_same(each, named) for each in self.all):
            talkers = [_completed(named, each) if _is_same(each, named) else each for each in self.all]
        else:
            if indicator & DUAL_FLOOR:  # a call has one overrider at most
                self.end_override()
                self._overrider = named
            talkers = [*self.all, named]
        self.all = tuple(each for each in talkers if each.user != self._user)[-MOST_TALKERS:]

    def remove(self, talker: Talker) -> None:
        self.all = tuple(each for each in self.all if not _is_same(each, talker))

    def end_override(self) -> None:
        if self._overrider is not None:
            self.remove(self._overrider)
        self._overrider = None

    def clear(self) -> None:
        self.all, self._overrider = (), None


def _is_same(one: Talker, other: Talker) -> bool:
    """By SSRC where either is not named."""
    return one.user == other.user if one.user and other.user else one.ssrc == other.ssrc


def _completed(talker: Talker, *known: Talker) -> Talker:
    """With whatever else is known of the same talker."""
    for other in known:
        if _is_same(talker, other):
            ssrc = other.ssrc if talker.ssrc is None else talker.ssrc
            location, alias = talker.location or other.location, talker.alias or other.alias
            talker = Talker(talker.user or other.user, ssrc, location, alias)
    return talker
