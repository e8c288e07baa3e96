"""The remote change of a user's selected group (TS 24.379 10.1.4.3 and 10.1.4.4)."""

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.services import group_change as wire
from console.mcptt.terms import Right
from console.server.context import Refusal
from console.server.record import RecordKind
from console.server.services.service import Service, listed_users
from console.server.world import WorldUser
from console.sip.interface import RequestReceived


class GroupChanges(Service):
    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        info = bodies.info
        is_request = info.request_type == wire.REQUEST
        if request.message.method != "MESSAGE" or not (
            is_request or info.extension("response-type") == wire.RESPONSE
        ):
            return False
        sender, targets = self.registrar.sender(request), listed_users(bodies)
        if bodies.damage or info.unreadable:
            raise Refusal(400)
        if len(targets) != 1:
            raise Refusal(403, 145)
        (self._pass_request if is_request else self._pass_outcome)(sender, targets[0], info)
        self.context.respond(request.ref, 200)
        return True

    def _pass_request(self, sender: WorldUser, target: Identity, info: McpttInfo) -> None:
        """Only a desk may ask, and only for a group of which the target is a member."""
        context = self.context
        user, channel = (
            context.world.user_by_id.get(target),
            context.groups.get(info.request_uri or Identity("")),
        )
        if not (sender.desk and context.may(sender, Right.MOVE_USER)):
            raise Refusal(403, 155)
        if channel is None:
            raise Refusal(404, 142)
        if user is None:
            raise Refusal(404)
        if not context.is_member(user, channel):
            raise Refusal(403, 120)
        if target not in context.bindings:
            raise Refusal(480)
        passed_on = McpttInfo(
            calling_user=sender.id,
            calling_group=channel.group_id,
            request_type=wire.REQUEST,
            extensions=None if target in channel.affiliated else (("affiliation-required", "true"),),
        )
        self.notifier.send_message(target, passed_on)

    def _pass_outcome(self, sender: WorldUser, requester: Identity, info: McpttInfo) -> None:
        context, moved = self.context, info.extension(wire.OUTCOME) == wire.SUCCESS
        channel = context.groups.get(info.request_uri or Identity(""))
        action = f"{'moved' if moved else 'could not move'} {sender.name} to talk"
        context.record(RecordKind.USER_MOVED, action, requester, channel, sender.id, granted=moved)
        if requester in context.bindings:
            outcome = McpttInfo(
                calling_user=sender.id, calling_group=info.request_uri, extensions=info.extensions
            )
            self.notifier.send_message(requester, outcome)
