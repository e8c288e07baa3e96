"""What the network tells us unasked: MESSAGE (TS 24.379 12.1.1.3), INVITE and re-INVITE (10.1.1.2.1.6,
10.1.2.2.1.2, 11.1.1.2.1.3)."""

from dataclasses import replace

from msgspec import structs

from console.client.alarm import Condition
from console.client.alarms import resource_priority
from console.client.alarms.conditions import (
    NOUNS,
    Word,
    clear_condition,
    ensure_condition,
    raise_condition,
    supersede_peril,
    update_facts,
)
from console.client.context import Context
from console.client.events import EventKind
from console.client.line import Leg
from console.mcptt.bodies import Bodies
from console.mcptt.info import McpttInfo
from console.mcptt.terms import CallType, Channel, Priority
from console.sip.message import SipMessage

_INDICATORS = {
    "emergency": Condition.EMERGENCY,
    "alert": Condition.ALERT,
    "imminent_peril": Condition.IMMINENT_PERIL,
}
_NEEDED_TO_CLEAR = {
    *_INDICATORS,
    "calling_user",
    "calling_group",
    "originated_by",
    "alert_received",
    "outstanding_emergency",
}
_CONDITIONS = {Priority.EMERGENCY: Condition.EMERGENCY, Priority.IMMINENT_PERIL: Condition.IMMINENT_PERIL}


def is_doubtful(bodies: Bodies) -> bool:
    """Nothing doubtful ever clears an alarm."""
    return bool(bodies.damage or bodies.info.unreadable & _NEEDED_TO_CLEAR)


def channel_of(context: Context, message: SipMessage, info: McpttInfo) -> Channel | None:
    """The group or private party that a request names. A re-INVITE need name neither (6.3.3.1.6)."""
    if info.session_type == CallType.PRIVATE:
        return Channel(info.calling_user, private=True) if info.calling_user else None
    if info.calling_group or "calling_group" in info.unreadable:
        return Channel(info.calling_group) if info.calling_group else None
    target = info.request_uri
    if target and target != context.me and (info.session_type or Channel(target) in context.lines):
        return Channel(target)
    if message.method == "INVITE" and info.calling_user and not info.session_type and not message.has_to_tag:
        return Channel(info.calling_user, private=True)
    return None


class Notification:
    """One request of the network, applied to the alarm board."""

    def __init__(
        self, context: Context, message: SipMessage, bodies: Bodies, channel: Channel | None, *missing: str
    ) -> None:
        self._context = context
        self._message = message
        self._bodies = bodies
        info = bodies.info
        if channel and channel.private and info.calling_user is None and info.emergency:
            info = structs.replace(info, calling_user=channel.id)  # on a private line it can be nobody else
        self._info = info
        location = bodies.location.coordinate if bodies.location else None
        if channel is not None:
            channel = context.line(channel).channel
        self._word = Word(
            channel,
            info.calling_user,
            (message.raw,),
            info.org,
            info.alias,
            location,
            (*_gaps(bodies, info, channel), *missing),
        )
        if info.calling_user:
            context.directory.heard(info.calling_user, context.wall, info.org, location)

    def apply_message(self, *, may_be_replay: bool) -> None:
        """`may_be_replay`: we have just affiliated, so the server is repeating what stands (12.1.3.4)."""
        told = len(self._context.outputs)
        raised = self._raise(sound_again=not may_be_replay)
        if raised and may_be_replay and len(self._context.outputs) == told:
            self._report_still_standing()
        if is_doubtful(self._bodies):
            self._report_doubt(raised)
        else:
            self._clear(alert_alone=True)
            if not raised:
                self._report_the_rest(nothing_told=len(self._context.outputs) == told)

    def apply_new_call(self) -> None:
        """A new call is a new call for help, and never cancels anything, whatever its indicators."""
        self._apply_invite(is_fresh=True, in_dialog=False, may_clear=False)

    def apply_reinvite(self, leg: Leg | None, *, may_clear: bool = True) -> None:
        """An upgrade is a new call for help too: the last alarm may have ended unseen."""
        self._apply_invite(is_fresh=self._upgrades(leg), in_dialog=True, may_clear=may_clear)

    def apply_aside(self, leg: Leg | None) -> None:
        """An UPDATE, or an INFO that we were not waiting for, is believed only where it raises an alarm."""
        is_fresh = self._message.method == "UPDATE" and self._upgrades(leg)
        if self._info.calling_user and not self._info.outstanding_emergency:
            self._raise(sound_again=is_fresh and self._has_gone_quiet())
        elif self._info.emergency:
            ensure_condition(self._context, replace(self._word, missing=()), Condition.EMERGENCY)
        self._raise_by_priority_header(is_fresh=is_fresh, in_dialog=True)

    def _apply_invite(self, *, is_fresh: bool, in_dialog: bool, may_clear: bool) -> None:
        before = self._context.board.find(self._word.channel, self._info.calling_user)
        again = self._has_gone_quiet() and (is_fresh or bool(before and before.restored))
        raised = self._raise(sound_again=again)
        raised = self._raise_by_priority_header(is_fresh=is_fresh, in_dialog=in_dialog) or raised
        if is_doubtful(self._bodies):
            self._report_doubt(raised)
            return
        if may_clear:
            self._clear(alert_alone=False)
        if self._info.emergency:
            supersede_peril(self._context, self._word)

    def _upgrades(self, leg: Leg | None) -> bool:
        """Notes the call's priority. A session refresh repeats it, and is no news."""
        priority = resource_priority.call_priority(self._context, self._message, self._info)
        if leg is None or priority is None:
            return False
        before, leg.priority = leg.priority, priority
        return priority.rank > before.rank

    def _has_gone_quiet(self) -> bool:
        alarm = self._context.board.find(self._word.channel, self._info.calling_user)
        return alarm is not None and not alarm.sounding

    def _raise(self, *, sound_again: bool) -> bool:
        info, raised = self._info, False
        for field, condition in _INDICATORS.items():
            if not getattr(info, field) and field not in info.unreadable:
                continue
            raised = True
            if condition is Condition.ALERT and info.emergency is False:
                # 11.1.1.4.6 step 3c: the emergency is over, but the cancel of its alert was refused.
                raise_condition(self._context, self._word, info.originated_by or info.calling_user, condition)
            else:
                again = sound_again or (info.calling_user is None and self._message.method == "MESSAGE")
                raise_condition(self._context, self._word, info.calling_user, condition, sound_again=again)
            self._tell_machines(condition, stands=True)
        return raised

    def _raise_by_priority_header(self, *, is_fresh: bool, in_dialog: bool) -> bool:
        context, word, info = self._context, self._word, self._info
        resource_priority.warn_of_unknown_values(context, self._message, word.channel)
        marked = _CONDITIONS.get(
            resource_priority.header_priority(context, self._message, info) or Priority.NORMAL
        )
        indicator = info.emergency if marked is Condition.EMERGENCY else info.imminent_peril
        if marked is None or (in_dialog and indicator is False):
            return False
        unexplained = not (info.emergency or info.imminent_peril or info.outstanding_emergency)
        # Only a new call's sender is surely the one in need; otherwise it may be the alarm now sounding.
        is_heard = (in_dialog or word.by is None) and any(
            alarm.sounding for alarm in context.board.holders(word.channel, marked)
        )
        if is_fresh and unexplained and indicator is None and not is_heard and word.by != context.me:
            raise_condition(context, word, word.by, marked, sound_again=self._has_gone_quiet())
        else:
            ensure_condition(context, word, marked, word.by)
        return True

    def _clear(self, *, alert_alone: bool) -> None:
        info, board, channel = self._info, self._context.board, self._word.channel
        owner = info.originated_by or info.calling_user
        brings_no_alert = info.emergency or info.imminent_peril
        if info.alert is False and owner and not brings_no_alert and (alert_alone or info.emergency is False):
            if (alarm := board.find(channel, owner)) and Condition.ALERT in alarm.conditions:
                clear_condition(self._context, self._word, alarm, Condition.ALERT)
            if owner == self._context.me and channel:
                self._context.line(channel).alert.settle(False)
        if channel is None:
            return
        if info.outstanding_emergency and info.emergency is not True:
            self._release_one_holder()
        elif info.emergency is False:
            self._end(Condition.EMERGENCY)
        if info.imminent_peril is False and info.emergency:
            supersede_peril(self._context, self._word)
        elif info.imminent_peril is False:
            self._end(Condition.IMMINENT_PERIL)

    def _release_one_holder(self) -> None:
        owner = self._info.originated_by or self._info.calling_user
        alarm = self._context.board.find(self._word.channel, owner)
        if owner and alarm and Condition.EMERGENCY in alarm.conditions:
            clear_condition(self._context, self._word, alarm, Condition.EMERGENCY)
        ensure_condition(self._context, replace(self._word, missing=()), Condition.EMERGENCY)

    def _end(self, condition: Condition) -> None:
        for alarm in self._context.board.holders(self._word.channel, condition):
            clear_condition(self._context, self._word, alarm, condition)
        self._tell_machines(condition, stands=False)

    def _tell_machines(self, condition: Condition, *, stands: bool) -> None:
        """The network's word moves MEG, MIG and MEPP even while a request of ours is pending."""
        if self._word.channel is not None and condition is not Condition.ALERT:
            line = self._context.line(self._word.channel)
            (line.emergency if condition is Condition.EMERGENCY else line.peril).settle(stands)

    def _report_still_standing(self) -> None:
        word, names = self._word, self._context.directory
        text = f"The network says that {names.who(word.by)} is still in alarm {names.where(word.channel)}."
        alarm = self._context.board.find(word.channel, word.by)
        self._context.emit(EventKind.NOTICE, text, word.channel, alarm, sip=word.sip)

    def _report_doubt(self, raised: bool) -> None:
        if raised:
            return
        if any(getattr(self._info, field) is False for field in _INDICATORS):
            text = " ".join(
                ("A cancel could not be read in full, so nothing was cleared.", *self._word.missing)
            )
            self._context.emit(
                EventKind.UNREADABLE, text, self._word.channel, outcome="ignored", sip=self._word.sip
            )
        elif self._bodies.damage:
            raise_condition(self._context, self._word, self._word.by, Condition.UNREADABLE, sound_again=True)
        elif self._message.method == "MESSAGE":
            self._report_the_rest(nothing_told=True)

    def _report_the_rest(self, *, nothing_told: bool) -> None:
        context, word, names = self._context, self._word, self._context.directory
        cancelled = [NOUNS[c] for field, c in _INDICATORS.items() if getattr(self._info, field) is False]
        if self._bodies.text:
            text = f"{names.who(word.by)}: “{self._bodies.text}”"
            context.emit(EventKind.TEXT, text, word.channel, user=word.by, by=word.by, sip=word.sip)
        elif nothing_told and cancelled:
            what = f"{' and '.join(cancelled)} {names.where(word.channel)}"
            whose = (
                "that this desk was not showing" if word.by or self._info.originated_by else "of nobody named"
            )
            text = f"The network cancelled an {what} {whose}; nothing was cleared."
            context.emit(EventKind.NOTICE, text, word.channel, by=word.by, sip=word.sip)
        elif nothing_told:
            self._report_no_indicator()

    def _report_no_indicator(self) -> None:
        context, word, report = self._context, self._word, self._bodies.location
        marked = resource_priority.header_priority(context, self._message, self._info)
        in_alarm = [
            alarm for alarm in context.board.queue() if word.by and alarm.user == word.by and alarm.conditions
        ]
        if word.location and in_alarm:
            for alarm in in_alarm:
                update_facts(context, replace(word, missing=alarm.missing), alarm)
        elif marked is Priority.EMERGENCY or (report and report.emergency):
            raise_condition(context, word, word.by, Condition.UNREADABLE, sound_again=True)
        elif not (word.location and word.by):
            text = "The network sent a message that is not an emergency notification."
            context.emit(EventKind.NOTICE, text, word.channel, by=word.by, sip=word.sip)


def _gaps(bodies: Bodies, info: McpttInfo, channel: Channel | None) -> list[str]:
    gaps = []
    if bodies.damage:
        gaps.append(f"The notification is damaged: {bodies.damage}.")
    if channel is None:
        gaps.append("The group is missing or cannot be read.")
    if info.calling_user is None:
        gaps.append("The sender is missing or cannot be read.")
    gaps += [
        f"The {NOUNS[c]} indicator is encrypted or cannot be read."
        for f, c in _INDICATORS.items()
        if f in info.unreadable
    ]
    if "location" in bodies.problems:
        gaps.append(f"The location cannot be read: {bodies.problems['location']}.")
    return gaps
