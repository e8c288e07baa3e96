"""What the network's answer to one of our requests means (TS 24.379 6.2.8.1, 6.2.8.3, 12.1.1).

The answer may be a response, a receipt, an INFO or a re-INVITE; each comes here as the indicators it held.
"""

from collections.abc import Container

from console.client.alarm import Condition
from console.client.alarms.annex_g import Trigger
from console.client.alarms.conditions import (
    NOUNS,
    Word,
    clear_condition,
    ensure_condition,
    raise_condition,
    supersede_peril,
)
from console.client.context import Context
from console.client.events import EventKind
from console.client.requests.reports import Shortfall, confirm, fall_short, shortfall_of
from console.client.requests.request import Attempt, Purpose
from console.mcptt.bodies import NO_INFO
from console.mcptt.info import McpttInfo
from console.sip.message import SipMessage

_NOT_ALLOWED = "The network did not allow this desk to {}."


def withhold_if_stale(context: Context, attempt: Attempt) -> bool:
    """A request that has had to wait may no longer mean what the operator meant."""
    if attempt.peril and context.board.stands(attempt.channel, Condition.EMERGENCY):  # 6.2.8.1.9
        reason = "The group has gone into emergency, which outranks imminent peril."
        fall_short(context, attempt, Shortfall(EventKind.REFUSED, reason))
        return True
    for condition in (condition for condition, wish in attempt.asks.items() if not wish):
        ended = context.board.holders(attempt.channel, condition)
        if condition is Condition.ALERT:
            ended = [alarm for alarm in ended if alarm.user == (attempt.originated_by or context.me)]
        if ended and all(
            not alarm.own and context.board.began_after(alarm, condition, attempt.asked_at) for alarm in ended
        ):
            whose = " and ".join(context.directory.who(alarm.user) for alarm in ended)
            reason = f"It was not sent, because it would have ended the new {NOUNS[condition]} of {whose}."
            fall_short(context, attempt, Shortfall(EventKind.NOT_CONFIRMED, reason))
            return True
    return False


def mark_sent(context: Context, attempt: Attempt) -> None:
    line = context.line(attempt.channel)
    line.presumed_alert = None
    attempt.stamp = context.board.stamp
    for wish, state, request in (
        (attempt.emergency, line.emergency, line.emergency_request),
        (attempt.peril, line.peril, line.peril_request),
    ):
        if wish is not None:
            state.fire(Trigger.REQUEST if wish else Trigger.CANCEL)
        if wish:
            request.fire(Trigger.REQUEST)
    if attempt.alert is not None and attempt.originated_by is None:
        line.alert.fire(Trigger.REQUEST if attempt.alert else Trigger.CANCEL)


def grant(context: Context, attempt: Attempt, condition: Condition, sip: tuple[bytes, ...]) -> None:
    """A condition that we asked for now stands."""
    word = Word(attempt.channel, context.me, sip, location=context.location)
    raise_condition(context, word, context.me, condition)
    line = context.line(attempt.channel)
    if condition is Condition.ALERT:
        line.alert.settle(True)
    elif condition is Condition.EMERGENCY:
        line.emergency.settle(True)
        line.emergency_request.settle(True)
        perils = context.board.holders(attempt.channel, Condition.IMMINENT_PERIL)
        if not any(
            context.board.raised_after(a, Condition.IMMINENT_PERIL, attempt.stamp or 0) for a in perils
        ):
            supersede_peril(context, word)


def accepted(
    context: Context,
    attempt: Attempt,
    said: McpttInfo,
    sip: tuple[bytes, ...],
    *,
    absent_stands: Container[Condition] = (),
) -> None:
    """The network took the request; an indicator in `said` overrides what we asked.

    `absent_stands`: the conditions whose cancel is confirmed only if `said` says so.
    """
    word = Word(attempt.channel, context.me, sip)
    answers = {
        Condition.EMERGENCY: said.emergency,
        Condition.ALERT: said.alert,
        Condition.IMMINENT_PERIL: said.imminent_peril,
    }
    shortfalls = []
    for condition, wish in attempt.asks.items():
        answer = answers[condition]
        if wish:
            shortfall = _conclude_raise(context, attempt, condition, answer, said, sip)
        elif answer is None and condition in absent_stands:
            shortfall = Shortfall(
                EventKind.NOT_CONFIRMED,
                f"The network did not say whether the {NOUNS[condition]} is cancelled.",
            )
        else:
            shortfall = _conclude_cancel(context, attempt, condition, bool(answer), said, word)
        shortfalls += [shortfall] if shortfall else []
    if said.emergency and not attempt.emergency:
        ensure_condition(context, Word(attempt.channel, sip=sip), Condition.EMERGENCY)
    if shortfalls:
        kind = min(shortfalls, key=lambda shortfall: shortfall.kind is not EventKind.REFUSED).kind
        reason = " ".join(shortfall.reason for shortfall in shortfalls)
        fall_short(context, attempt, Shortfall(kind, reason, len(shortfalls) < len(attempt.asks)), sip)
    elif attempt.asks:
        confirm(context, attempt, sip)


def refused(
    context: Context,
    attempt: Attempt,
    response: SipMessage,
    sip: tuple[bytes, ...],
    said: McpttInfo = NO_INFO,
) -> None:
    """A failure response to an INVITE can still grant or cancel the alert (10.1.1.2.1.4, 10.1.1.4.7)."""
    by_invite = response.method == "INVITE"
    shortfall = shortfall_of(response)
    if by_invite and attempt.alert and said.alert:
        grant(context, attempt, Condition.ALERT, sip)
        shortfall = shortfall._replace(reason=f"{shortfall.reason} The alert was sent.", in_part=True)
    if by_invite and attempt.alert is False and said.alert is False and said.emergency is not False:
        word = Word(attempt.channel, context.me, sip)
        missed = _conclude_cancel(context, attempt, Condition.ALERT, False, said, word)
        shortfall = shortfall._replace(in_part=missed is None)
    elif attempt.alert is False and said.alert and attempt.originated_by is None:
        grant(context, attempt, Condition.ALERT, sip)
    if said.emergency and attempt.emergency and attempt.channel.private:
        # The pair's state outlives an unanswered call (G.9).
        grant(context, attempt, Condition.EMERGENCY, sip)
    elif said.emergency:
        ensure_condition(context, Word(attempt.channel, sip=sip), Condition.EMERGENCY)
    fall_short(context, attempt, shortfall, sip)


def settle_presumed_alert(context: Context, attempt: Attempt, allowed: bool, sip: tuple[bytes, ...]) -> None:
    """6.2.8.1.13, for an INFO that came after we had stopped waiting."""
    if allowed:
        confirm(context, attempt, sip)
        return
    own = context.board.find(attempt.channel, context.me)
    if own and Condition.ALERT in own.conditions:
        clear_condition(context, Word(attempt.channel, sip=sip), own, Condition.ALERT)
    refusal = Shortfall(EventKind.REFUSED, _NOT_ALLOWED.format("raise the alert"), in_part=True)
    fall_short(context, attempt, refusal, sip)


def take_back(context: Context, attempt: Attempt, said: McpttInfo, sip: tuple[bytes, ...]) -> None:
    """A receipt too many says that something stands, so the one that confirmed it was not its own."""
    word = Word(
        attempt.channel, sip=sip, missing=("The network has contradicted its confirmation of the cancel.",)
    )
    if said.alert and attempt.alert is False:
        raise_condition(context, word, attempt.originated_by or context.me, Condition.ALERT)
    if said.emergency:
        ensure_condition(context, word, Condition.EMERGENCY, attempt.originated_by)


def _conclude_raise(
    context: Context,
    attempt: Attempt,
    condition: Condition,
    answer: bool | None,
    said: McpttInfo,
    sip: tuple[bytes, ...],
) -> Shortfall | None:
    if answer is not False:
        grant(context, attempt, condition, sip)
        return None
    own = context.board.find(attempt.channel, context.me)
    if own and condition in own.conditions and attempt.purpose is Purpose.DECLARE_ALERT:
        clear_condition(context, Word(attempt.channel, sip=sip), own, condition)  # the 2xx had raised it
    if condition is Condition.IMMINENT_PERIL and (
        said.emergency or context.board.stands(attempt.channel, Condition.EMERGENCY)
    ):
        return Shortfall(
            EventKind.REFUSED, "The group is already in emergency, and the call has that priority."
        )
    return Shortfall(EventKind.REFUSED, _NOT_ALLOWED.format(f"raise the {NOUNS[condition]}"))


def _conclude_cancel(
    context: Context, attempt: Attempt, condition: Condition, still_stands: bool, said: McpttInfo, word: Word
) -> Shortfall | None:
    board, owner = context.board, attempt.originated_by or context.me
    others_remain = condition is Condition.EMERGENCY and bool(said.outstanding_emergency)
    if still_stands and not others_remain:
        if condition is Condition.ALERT and owner == context.me:
            grant(context, attempt, condition, word.sip)
        return Shortfall(EventKind.REFUSED, _NOT_ALLOWED.format(f"cancel the {NOUNS[condition]}"))
    whole_channel = condition is not Condition.ALERT and not others_remain
    ended = [
        alarm for alarm in board.holders(attempt.channel, condition) if whole_channel or alarm.user == owner
    ]
    raised_again = [alarm for alarm in ended if board.raised_after(alarm, condition, attempt.stamp or 0)]
    for alarm in ended:
        if alarm not in raised_again:
            aimed_at = attempt.originated_by in (None, alarm.user)
            seen = aimed_at and not board.raised_after(alarm, condition, attempt.asked_at)
            clear_condition(context, word, alarm, condition, seen=seen)
    if raised_again:
        return Shortfall(
            EventKind.NOT_CONFIRMED, f"The {NOUNS[condition]} was raised again meanwhile, and still stands."
        )
    if others_remain:
        ensure_condition(context, Word(attempt.channel, sip=word.sip), condition)
        if not ended:
            holders = ", ".join(
                context.directory.who(alarm.user) for alarm in board.holders(attempt.channel, condition)
            )
            return Shortfall(EventKind.REFUSED, f"Still in emergency: {holders}. Cancel it for each of them.")
    return None
