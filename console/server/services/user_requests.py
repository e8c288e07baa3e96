"""Requests that one user makes of another: call-back (TS 24.379 11.1.5), and the floor request of 18.1.1."""

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.services import call_back, listening
from console.mcptt.terms import Right
from console.server.context import Refusal
from console.server.services.service import Service
from console.server.world import WorldUser
from console.sip.interface import RequestReceived

_RIGHTS = {call_back.REQUEST: (Right.REQUEST_CALL_BACK, 151), call_back.CANCEL: (Right.CANCEL_CALL_BACK, 152)}


class UserRequests(Service):
    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        """Checks the sender's right, and passes the request on with their ID."""
        context, info = self.context, bodies.info
        is_trigger = listening.FLOOR_TRIGGER in (info.extensions or ())
        is_response = info.extension("response-type") in call_back.RESPONSE_TO.values()
        if request.message.method != "MESSAGE" or not (
            is_trigger or is_response or info.request_type in _RIGHTS
        ):
            return False
        user = self.registrar.sender(request)
        if bodies.problems:
            raise Refusal(400)
        if bodies.entry is None:
            raise Refusal(403, 145)
        target = bodies.entry.target
        if target not in context.world.user_by_id:
            raise Refusal(404)
        if is_trigger:
            self._check_emergency(user, target, info.request_uri)
        elif info.request_type in _RIGHTS and not context.may(user, _RIGHTS[info.request_type][0]):
            raise Refusal(403, _RIGHTS[info.request_type][1])
        if target not in context.bindings:
            raise Refusal(480)
        context.respond(request.ref, 200)
        passed_on = McpttInfo(
            calling_user=user.id,
            calling_group=info.request_uri if is_trigger else None,
            request_type=info.request_type,
            extensions=info.extensions,
        )
        self.notifier.send_message(target, passed_on)
        return True

    def _check_emergency(self, user: WorldUser, target: Identity, group: Identity | None) -> None:
        context = self.context
        if not context.may(user, Right.OPEN_MICROPHONE):
            raise Refusal(403, 100)
        channel = context.groups.get(group) if group else context.pairs.get(frozenset((user.id, target)))
        if channel is None or not (channel.in_emergency and target in channel.legs):
            raise Refusal(403, listening.NO_GROUP_EMERGENCY if group else listening.NO_PRIVATE_EMERGENCY)
        if target not in channel.in_emergency:
            raise Refusal(403, listening.USER_NOT_IN_EMERGENCY)
