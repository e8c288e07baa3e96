"""Kinds of call that the plain server does not make, and refusals that it does not give."""

from abc import ABC, abstractmethod
from dataclasses import replace as replace_directive

from msgspec.structs import replace

from console.mcptt.identity import Identity
from console.mcptt.terms import CallType
from console.server.context import Refusal
from console.server.core import Server
from console.server.media_plane import JoinSession, MediaEvent, TalkerChanged
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.sip.interface import Invite, SendInDialog


class RadiosCalls(Behaviour, ABC):
    """Changes one type of call that simulated radios make to a desk, for as long as the call lasts."""

    call_type: CallType

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self.dialogs: set[str] = set()

    def on_outgoing(self, message: Outgoing) -> None:
        action, info = message.action, message.info
        if isinstance(action, Invite) and info.session_type == self.call_type:
            caller = self.context.world.user_by_id[info.calling_user or message.desk.id]
            self.dialogs.intersection_update(self.server.sessions.legs)
            if not caller.desk:
                self.dialogs.add(action.dialog)
        if isinstance(action, Invite | SendInDialog) and action.dialog in self.dialogs and info.session_type:
            self.change(message)

    @abstractmethod
    def change(self, invite: Outgoing) -> None: ...


class FirstToAnswer(RadiosCalls):
    """TS 24.379 11.1.1: a private call comes as first-to-answer, from the server itself, and must ring."""

    call_type = CallType.PRIVATE

    def change(self, invite: Outgoing) -> None:
        invite.set_info(replace(invite.info, session_type="first-to-answer"))
        if isinstance(invite.action, Invite):
            invite.set_header("P-Asserted-Identity", f"<{self.context.world.participating_function}>")
            invite.set_header("Answer-Mode")
            invite.set_header("Priv-Answer-Mode", "Manual")


class BroadcastCalls(RadiosCalls):
    """TS 24.379 4.12: a desk may only listen to a prearranged call, which ends after one transmission."""

    call_type = CallType.PREARRANGED

    def change(self, invite: Outgoing) -> None:
        invite.set_info(replace(invite.info, broadcast=True))

    def on_join(self, join: JoinSession) -> JoinSession:
        return replace_directive(join, broadcast=join.leg in self.dialogs)

    def on_media(self, event: MediaEvent) -> None:
        sessions = self.server.sessions
        if isinstance(event, TalkerChanged) and event.user is None and event.session in sessions.channels:
            for leg in list(sessions.channels[event.session].legs.values()):
                if leg.dialog in self.dialogs:
                    sessions.end(leg)


class ManualAnswerOnly(Behaviour):
    """TS 24.379 11.1.1.3.1.1: no desk has the right to make a private call that answers by itself."""

    def on_incoming(self, request: Incoming) -> None:
        modes = [request.message.header(name).lower() for name in ("answer-mode", "priv-answer-mode")]
        is_private = request.starts_call and request.bodies.info.session_type == CallType.PRIVATE
        if is_private and any(mode.startswith("auto") for mode in modes):
            text = "125 user not authorised to make private call with automatic commencement"
            raise Refusal(403, headers=(("Warning", f'399 {self.context.world.domain} "{text}"'),))


class ForgottenCalls(Behaviour):
    """Answers every other re-INVITE from a desk with 481, beginning with the first, and drops that call."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._refused: set[Identity] = set()

    def on_incoming(self, request: Incoming) -> None:
        leg = self.server.sessions.legs.get(request.event.dialog or "")
        if request.method == "INVITE" and leg:
            self._refused ^= {request.desk.id}
            if request.desk.id in self._refused:
                self.server.sessions.end(leg, hang_up=False)
                raise Refusal(481)
