"""What the network tells us unasked: MESSAGE (TS 24.379 12.1.1.3), INVITE and re-INVITE (10.1.1.2.1.6,
10.1.2.2.1.2, 11.1.1.2.1.3)."""

from dataclasses import replace

from msgspec import structs

from console.client.alarm import Condition
from console.client.conditions import (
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
from console.mcptt.bodies import Bodies
from console.mcptt.headers import resource_priorities
from console.mcptt.info import McpttInfo
from console.mcptt.terms import CallType, Channel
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
_MOST_UNKNOWN_PRIORITIES = 32


def is_doubtful(bodies: Bodies) -> bool:
    """Nothing doubtful ever clears an alarm."""
    return bool(bodies.damage or bodies.info.unreadable & _NEEDED_TO_CLEAR)


def channel_of(context: Context, message: SipMessage, info: McpttInfo) -> Channel | None:
    """The group or private party that a request outside any dialog is about."""
    if info.session_type == CallType.PRIVATE:
        return Channel(info.calling_user, private=True) if info.calling_user else None
    if info.calling_group or "calling_group" in info.unreadable:
        return Channel(info.calling_group) if info.calling_group else None
    target = info.request_uri
    if target and target != context.me and (info.session_type or Channel(target) in context.lines):
        return Channel(target)
    if message.method == "INVITE" and info.calling_user and not info.session_type:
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

    def apply_invite(self, *, in_dialog: bool) -> None:
        """A new call never cancels anything, whatever its indicators."""
        before = self._context.board.find(self._word.channel, self._info.calling_user)
        # A new call is a new call for help; so is an upgrade, where the alarm may have ended unseen.
        again = before is not None and not before.sounding and (before.restored or not in_dialog)
        raised = self._raise(sound_again=again)
        raised = self._raise_by_priority_header(in_dialog) or raised
        if is_doubtful(self._bodies):
            self._report_doubt(raised)
            return
        if in_dialog:
            self._clear(alert_alone=False)
        if self._info.emergency:
            supersede_peril(self._context, self._word)

    def apply_aside(self) -> None:
        """An UPDATE, or an INFO that we were not waiting for, is believed only where it raises an alarm."""
        if self._info.calling_user and not self._info.outstanding_emergency:
            self._raise(sound_again=False)
        elif self._info.emergency:
            ensure_condition(self._context, replace(self._word, missing=()), Condition.EMERGENCY)
        self._raise_by_priority_header(in_dialog=True)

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

    def _raise_by_priority_header(self, in_dialog: bool) -> bool:
        """Some servers mark a priority call by its Resource-Priority alone."""
        priorities = self._context.settings.priorities
        values = resource_priorities(self._message.values("resource-priority"))
        values.discard(priorities.normal.lower())
        self._warn_of_unknown(values - {priorities.emergency.lower(), priorities.imminent_peril.lower()})
        marked = Condition.EMERGENCY if priorities.emergency.lower() in values else None
        if priorities.imminent_peril.lower() in values and (marked is None or self._info.imminent_peril):
            marked = Condition.IMMINENT_PERIL
        indicator = self._info.emergency if marked is Condition.EMERGENCY else self._info.imminent_peril
        if marked is None or (in_dialog and indicator is False):
            return False
        ensure_condition(self._context, self._word, marked, self._info.calling_user)
        return True

    def _warn_of_unknown(self, values: set[str]) -> None:
        """With the wrong [priorities], an emergency marked by its header alone would pass unseen."""
        seen = self._context.unknown_priorities
        for value in sorted(values - seen)[: max(0, _MOST_UNKNOWN_PRIORITIES - len(seen))]:
            seen.add(value)
            text = f"A call has Resource-Priority {value}, which this desk does not know. Check [priorities]."
            self._context.emit(EventKind.WARNING, text, self._word.channel, sip=self._word.sip)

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
        priorities = context.settings.priorities
        marks = resource_priorities(self._message.values("resource-priority")) - {priorities.normal.lower()}
        in_alarm = [
            alarm for alarm in context.board.queue() if word.by and alarm.user == word.by and alarm.conditions
        ]
        if word.location and in_alarm:
            for alarm in in_alarm:
                update_facts(context, replace(word, missing=alarm.missing), alarm)
        elif priorities.emergency.lower() in marks or (report and report.emergency):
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
