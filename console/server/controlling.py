"""The controlling function: checks a request, decides it, answers it and notifies the others."""

from collections.abc import Callable
from functools import partial

from console.errors import ConsoleError
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.terms import CallType, Priority
from console.mcptt.warnings import INFO_PENDING, warning_header
from console.server.channel import ChannelState, Leg
from console.server.context import Context, Header, Refusal
from console.server.emergency_rules import Decision, EmergencyRules
from console.server.notifier import Notification, Notifier
from console.server.participating import ForwardedRequest
from console.server.record import RecordKind
from console.server.sessions import Sessions

# 6.3.3.1.17, as (emergency, alert, imminent peril).
_VALID_MIXES = {
    (True, True, None),
    (True, False, None),
    (False, True, None),
    (False, False, None),
    (False, None, None),
    (None, None, True),
    (None, None, False),
    (None, None, None),
}


class ControllingFunction:
    def __init__(self, context: Context, sessions: Sessions, notifier: Notifier) -> None:
        self._context = context
        self._sessions = sessions
        self._notifier = notifier

    def check_indicators(self, info: McpttInfo) -> None:
        """6.3.3.1.17: refuses a mix of indicators that an INVITE may not have."""
        if self._context.published and (info.emergency, info.alert, info.imminent_peril) not in _VALID_MIXES:
            raise Refusal(403, 150)

    def check_priority_header(self, channel: ChannelState, request: ForwardedRequest) -> None:
        """10.1.1.4.7 step 5: refuses a raised Resource-Priority with no indicator or state to justify it."""
        context, info = self._context, request.info
        claimed = request.priorities - {context.priority_value(Priority.NORMAL)}
        justified = {
            context.priority_value(priority)
            for priority, asked, stands in (
                (Priority.EMERGENCY, info.emergency, channel.in_emergency),
                (Priority.IMMINENT_PERIL, info.imminent_peril, channel.in_peril),
            )
            if asked or stands
        }
        known = {context.priority_value(Priority.EMERGENCY), context.priority_value(Priority.IMMINENT_PERIL)}
        if (claimed & known) - justified:
            raise Refusal(403)

    def decide_invite(self, channel: ChannelState, request: ForwardedRequest) -> Decision:
        """Applies the emergency rules to an INVITE or re-INVITE.

        A refusal is raised (6.3.3.1.14), after the others are told of any part that was granted all the same.
        """
        decision = EmergencyRules(self._context, channel, request.user, request.info).decide_invite()
        if not decision.granted:
            self.announce(channel, request, decision)
            if channel.group and decision.notification and decision.notification.alert:
                # A client that has hung up meanwhile does not read the refusal, and its alert stands.
                self._notifier.send_current_state(channel, request.user.id, [request.user.id])
            raise Refusal(403, info=decision.outcome)
        return decision

    def announce(
        self,
        channel: ChannelState,
        request: ForwardedRequest,
        decision: Decision,
        *,
        new_call: bool = False,
        on_told: Callable[[], None] = lambda: None,
    ) -> None:
        """6.3.3.1.6, .7 and .11: queues the decision's notification for everyone else on the channel."""
        self.after_change(channel)
        if decision.notification is None:
            return
        raising = (
            decision.granted
            and request.asks_priority
            and decision.notification.calling_user in channel.in_emergency | channel.in_peril
        )
        invite = raising and (new_call or (channel.call_type is CallType.CHAT and decision.priority_changed))
        in_call = decision.priority_changed or (channel.group is None and decision.granted)
        # The sender is told too, if a notification may have crossed its cancel and raised the alarm anew.
        cancels = not (request.asks_priority or request.info.alert)
        crossed = (
            cancels and channel.group is not None and self._notifier.has_pending(channel, request.user.id)
        )
        parts = location_parts(request)
        for user in channel.others(None if crossed else request.user.id):
            self._notifier.enqueue(
                channel, user, Notification(decision.notification, parts, in_call, invite, on_done=on_told)
            )

    def accept(
        self,
        leg: Leg,
        ref: str,
        decision: Decision,
        headers: tuple[Header, ...] = (),
        *,
        answered: bool = False,
    ) -> None:
        """Sends the 200, with our SDP unless a 183 has `answered` the offer.

        An outcome that differs from the request follows in an INFO (6.3.3.1.18); the draft puts it in the
        200. A secured network puts every outcome there, since a 200 without XML has no signature.
        """
        context, parts = self._context, [] if answered else [leg.media.answer()]
        headers = (("Supported", "norefersub, tdialog"), *headers)
        if decision.differs and decision.outcome and context.published:
            headers += (warning_header(INFO_PENDING, context.world.domain),)
            leg.info_after_ack = decision.outcome
        elif decision.outcome and (decision.differs or context.world.secured):
            parts.append(context.info_part(decision.outcome))
        leg.unanswered_ref = ""
        context.respond(ref, 200, headers, parts, leg.focus)

    def expire_emergency(self, channel: ChannelState) -> None:
        """6.3.3.1.16: TNG2 ends the emergency; the call and any alerts remain."""
        if not channel.in_emergency:
            raise ConsoleError("That group is not in emergency.")
        for holder in channel.in_emergency:
            action = f"ended the emergency of {self._context.world.name_of(holder)} at its time limit"
            self._context.record(RecordKind.EMERGENCY_CANCELLED, action, None, channel, holder)
        channel.in_emergency.clear()
        self.after_change(channel)
        for user in channel.others(None):
            self._notifier.enqueue(channel, user, Notification(McpttInfo(emergency=False), in_call=True))

    def after_change(self, channel: ChannelState) -> None:
        """6.3.3.1.16: runs TNG2 while a group is in emergency, and gives the floor the call's priority."""
        timers = self._context.timers
        if not channel.in_emergency:
            timers.stop(("TNG2", channel))
        elif channel.group and not timers.is_running(("TNG2", channel)):
            timers.start(
                ("TNG2", channel),
                self._context.world.emergency_seconds,
                partial(self.expire_emergency, channel),
            )
        self._sessions.update_priority(channel)


def location_parts(request: ForwardedRequest) -> tuple[Part, ...]:
    return (request.location.to_part(),) if request.location else ()
