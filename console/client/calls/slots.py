"""How many calls may run at once, and which gives way when an alarm needs its slot."""

from enum import IntEnum

from console.client.alarm import AlarmState
from console.client.calls.legs import Legs
from console.client.context import Context
from console.client.state.line import Line
from console.client.state.request import Carrier
from console.mcptt.terms import Priority


class _Rank(IntEnum):
    ORDINARY = 0
    ALERTED = 1
    IN_PERIL = 2
    IN_EMERGENCY = 3


_RANKS = {
    Priority.NORMAL: _Rank.ORDINARY,
    Priority.IMMINENT_PERIL: _Rank.IN_PERIL,
    Priority.EMERGENCY: _Rank.IN_EMERGENCY,
}


def in_the_way(context: Context, legs: Legs, line: Line) -> list[Line]:
    """The calls that use up the slots which a call on `line` needs; empty if there is room."""
    others = [other for other in legs.busy_lines() if other is not line]
    groups = [other for other in others if not other.channel.private]
    group_limit = context.settings.limits.max_group_calls  # N6
    if not line.channel.private and group_limit and len(groups) >= group_limit:
        return groups
    return others if len(others) >= context.settings.sip.max_calls else []


def call_to_give_way(
    context: Context, legs: Legs, line: Line, asked: Priority, *, by_operator: bool = False
) -> Line | None:
    """The least important call in the way, if `line` outranks it. An emergency outranks even an older one.

    So does any alarm that the operator turns to, unless they are talking in the other call.
    """

    def importance(other: Line) -> tuple[_Rank, bool, bool, float]:
        unseen = any(
            alarm.state is AlarmState.UNACKNOWLEDGED for alarm in context.board.standing(other.channel)
        )
        last_active = other.leg.last_active if other.leg else 0.0
        return _rank(context, other), other.channel in legs.keyed, unseen, last_active

    rank = max(_rank(context, line), _RANKS[asked])
    least = min(in_the_way(context, legs, line), key=importance, default=None)
    if least is None or rank > _rank(context, least) or rank is _Rank.IN_EMERGENCY:
        return least
    is_wanted_more = by_operator and rank is not _Rank.ORDINARY and least.channel not in legs.keyed
    return least if is_wanted_more and rank is _rank(context, least) else None


def _rank(context: Context, line: Line) -> _Rank:
    priorities = (
        context.priority(line.channel),
        *(each.declared_priority for each in line.queue(Carrier.CALL)),
    )
    rank = max(_RANKS[priority] for priority in priorities)
    return rank or (_Rank.ALERTED if context.board.stands(line.channel) else _Rank.ORDINARY)
