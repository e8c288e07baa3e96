"""The controlling function's rulings on emergencies, alerts and imminent peril.

One set of rules serves MESSAGE (TS 24.379 12.1.3) and INVITE on every type of call (10.1.1.4.7, 10.1.1.4.8,
10.1.2.4.1.2, 11.1.1.4.4). A ruling changes the room, and says what the requester and the others are told.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.terms import Right
from console.server.channel import Room
from console.server.context import Context
from console.server.record import Deed
from console.server.world import WorldUser


@dataclass(frozen=True)
class Ruling:
    granted: bool = True  # False: 403
    outcome: McpttInfo | None = None  # the indicators as they now stand
    differs: bool = False  # granted, but not as asked: the requester must be told the outcome
    notice: McpttInfo | None = None  # for everyone else
    priority_changed: bool = False  # participants hear of it by re-INVITE


def may_declare_emergency(context: Context, room: Room, user: WorldUser) -> bool:
    return context.may(user, Right.EMERGENCY_CALL if room.group else Right.PRIVATE_EMERGENCY_CALL, room)


def may_cancel_emergency(context: Context, room: Room, user: WorldUser) -> bool:
    return context.may(user, Right.CANCEL_EMERGENCY if room.group else Right.CANCEL_PRIVATE_EMERGENCY, room)


class Hearing:
    """One user's request in one room."""

    def __init__(self, context: Context, room: Room, user: WorldUser, asked: McpttInfo) -> None:
        self._context = context
        self._room = room
        self._user = user
        self._asked = asked
        self._owner = asked.originated_by or user.id
        self._from_user = McpttInfo(calling_user=user.id, alias=asked.alias)

    def of_invite(self) -> Ruling:
        if self._asked.emergency:
            return self._declare_emergency()
        if self._asked.emergency is False:
            # Only the draft lets the alert's cancel through when the emergency's is refused.
            return self._cancel(alert_alone_counts=not self._context.published, by_message=False)
        if self._asked.imminent_peril is not None and self._room.group:
            return self._declare_peril() if self._asked.imminent_peril else self._cancel_peril()
        return Ruling()

    def of_message(self) -> Ruling:
        if not self._asked.alert:
            return self._cancel(alert_alone_counts=True, by_message=True)
        raised = self._raise_alert()
        return Ruling(raised, McpttInfo(alert=raised), notice=self._alert_notice() if raised else None)

    def _declare_emergency(self) -> Ruling:
        room, user = self._room, self._user
        if not may_declare_emergency(self._context, room, user):
            self._record(Deed.EMERGENCY_STARTED, "was refused an emergency", granted=False)
            alerted = bool(self._asked.alert) and not self._context.published and self._raise_alert()
            return Ruling(
                False,
                McpttInfo(emergency=False, alert=alerted),
                notice=self._alert_notice() if alerted else None,
            )
        first, had_peril = not room.in_emergency, bool(room.in_peril)
        room.in_emergency[user.id] = None
        room.in_peril.clear()
        self._record(Deed.EMERGENCY_STARTED, "declared an emergency")
        alerted = bool(self._asked.alert) and self._raise_alert()
        notice = replace(
            self._alert_notice() if alerted else self._from_user,
            emergency=True,
            alert=alerted,
            imminent_peril=False if had_peril else None,
        )
        differs = bool(self._asked.alert) and not alerted
        return Ruling(True, McpttInfo(emergency=True, alert=alerted), differs, notice, first)

    def _raise_alert(self) -> bool:
        allowed = self._context.may(self._user, Right.ALERT, self._room)
        if allowed:
            self._room.alerts[self._user.id] = None
        self._record(
            Deed.ALERT_RAISED, "raised an alert" if allowed else "was refused an alert", granted=allowed
        )
        return allowed

    def _alert_notice(self) -> McpttInfo:
        return replace(self._from_user, alert=True, org=self._user.org or None)  # 6.3.3.1.12

    def _cancel(self, *, alert_alone_counts: bool, by_message: bool) -> Ruling:
        room, asked = self._room, self._asked
        wants_end, wants_alert = asked.emergency is False, asked.alert is False
        may_end = (
            wants_end
            and may_cancel_emergency(self._context, room, self._user)
            and not self._another_is_talking()
        )
        may_drop = (
            wants_alert
            and self._context.may(self._user, Right.CANCEL_ALERT, room)
            and (may_end or alert_alone_counts)
        )
        was_in_emergency = bool(room.in_emergency)
        released = self._release_holders() if may_end else []
        if wants_end and was_in_emergency and not released:
            self._record(
                Deed.EMERGENCY_CANCELLED, "was refused the end of the emergency", self._owner, granted=False
            )
        if wants_alert:
            self._drop_alert(may_drop)
        ended, outstanding = was_in_emergency and not room.in_emergency, may_end and bool(room.in_emergency)
        alert_refused = wants_alert and not may_drop and (by_message or self._owner in room.alerts)
        outcome = McpttInfo(
            emergency=bool(room.in_emergency) if wants_end else None,
            alert=alert_refused if may_drop or alert_refused else None,
            outstanding_emergency=outstanding or None,
        )
        notice = replace(
            self._from_user,
            emergency=False if ended or (may_end and not room.group) else None,
            alert=False if may_drop else (alert_refused and not room.group) or None,  # 11.1.1.4.6 step 3c
            originated_by=asked.originated_by if may_drop or outstanding or not room.group else None,
            outstanding_emergency=(outstanding and bool(released)) or None,
        )
        granted = may_end or (may_drop and by_message)
        told = may_drop or bool(released) or notice.emergency is False
        return Ruling(
            granted,
            outcome,
            outstanding or alert_refused,
            notice if told else None,
            notice.emergency is False,
        )

    def _another_is_talking(self) -> bool:
        """Step 7a of the later 10.1.1.4.7."""
        room, world = self._room, self._context.world
        applies = room.group is not None and (
            world.edition == "published" or world.emergency_ends == "last-user"
        )
        return applies and room.talker != self._user.id and room.talker in room.in_emergency

    def _release_holders(self) -> list[Identity]:
        room = self._room
        holders = list(room.in_emergency)
        if room.group and self._context.world.emergency_ends == "last-user":
            for_the_only_holder = self._asked.originated_by is None and len(holders) == 1
            holders = [holder for holder in holders if holder == self._owner or for_the_only_holder]
        for holder in holders:
            del room.in_emergency[holder]
            self._record(Deed.EMERGENCY_CANCELLED, f"cancelled {self._whose(holder, 'emergency')}", holder)
        return holders

    def _drop_alert(self, allowed: bool) -> None:
        alert = self._whose(self._owner, "alert")
        if not allowed:
            self._record(
                Deed.ALERT_CANCELLED, f"was refused the cancel of {alert}", self._owner, granted=False
            )
        elif self._owner in self._room.alerts:
            del self._room.alerts[self._owner]
            self._record(Deed.ALERT_CANCELLED, f"cancelled {alert}", self._owner)

    def _declare_peril(self) -> Ruling:
        room = self._room
        allowed = self._context.may(self._user, Right.IMMINENT_PERIL_CALL, room)
        if not allowed or room.in_emergency:
            self._record(Deed.PERIL_STARTED, "was refused imminent peril", granted=False)
            return Ruling(
                allowed, McpttInfo(imminent_peril=False, emergency=True if allowed else None), differs=True
            )
        first = not room.in_peril
        room.in_peril[self._user.id] = None
        self._record(Deed.PERIL_STARTED, "declared imminent peril")
        return Ruling(notice=replace(self._from_user, imminent_peril=True), priority_changed=first)

    def _cancel_peril(self) -> Ruling:
        room = self._room
        if not self._context.may(self._user, Right.CANCEL_IMMINENT_PERIL, room):
            self._record(Deed.PERIL_CANCELLED, "was refused the end of imminent peril", granted=False)
            # The text says false here, which a client would read as success.
            return Ruling(False, McpttInfo(imminent_peril=bool(room.in_peril)))
        holders = list(room.in_peril)
        room.in_peril.clear()
        for holder in holders:
            self._record(Deed.PERIL_CANCELLED, f"cancelled {self._whose(holder, 'imminent peril')}", holder)
        return Ruling(
            notice=replace(self._from_user, imminent_peril=False) if holders else None,
            priority_changed=bool(holders),
        )

    def _whose(self, owner: Identity, noun: str) -> str:
        return (
            f"their own {noun}"
            if owner == self._user.id
            else f"the {noun} of {self._context.world.name_of(owner)}"
        )

    def _record(self, deed: Deed, action: str, user: Identity | None = None, *, granted: bool = True) -> None:
        self._context.record(deed, action, self._user.id, self._room, user, granted=granted)
