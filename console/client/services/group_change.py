"""Moving a radio to another group: the remote change of selected group (TS 24.379 10.1.4)."""

from dataclasses import dataclass
from functools import partial

from console.client import commands
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.requests.messages import send_message
from console.client.requests.reports import Failure, failure_of, refusal, unconfirmed
from console.client.services.service import NO_LINK, Handlers, Service
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.resource_list import ListEntry
from console.mcptt.services import group_change as wire
from console.mcptt.terms import Right
from console.mcptt.warnings import warning_codes
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage

OUTCOME_SECONDS = 10

_REQUEST = "move_user"
_NOT_A_MEMBER = 120


@dataclass(frozen=True, eq=False)
class _Move:
    user: Identity
    group: Identity


class GroupChange(Service):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._moves: dict[Identity, _Move] = {}  # nothing but the user ties an outcome to its request

    @property
    def handlers(self) -> Handlers:
        return {commands.MoveUser: self._move}

    @property
    def busy(self) -> bool:
        return bool(self._moves)

    def why_not(self, command: commands.Command) -> str:
        assert isinstance(command, commands.MoveUser)
        context = self.context
        return (
            self.why_no_user(command.user)
            or self.why_malformed(command.group)
            or self.denial(Right.MOVE_USER, "move a radio to another group")
            or ("" if context.registered else NO_LINK)
            or (
                f"{context.directory.name(command.user)} has yet to answer the last move."
                if command.user in self._moves
                else ""
            )
        )

    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        info, context = bodies.info, self.context
        if info.extension("response-type") == wire.RESPONSE:
            self._on_outcome(info, message.raw)
        elif info.request_type == wire.REQUEST:
            answer_group_change(context, info, success=False)
            text = f"{context.directory.who(info.calling_user)} tried to move this desk to another group."
            context.emit(EventKind.NOTICE, text, by=info.calling_user, outcome="declined", sip=(message.raw,))
        else:
            return False
        return True

    def _move(self, command: commands.MoveUser) -> None:
        """10.1.4.2.1."""
        context, user = self.context, command.user
        move = self._moves[user] = _Move(user, command.group)
        parts = (
            context.info_part(McpttInfo(request_uri=move.group, request_type=wire.REQUEST)),
            ListEntry(user).to_part(("Content-Disposition", "recipient-list")),
        )
        send_message(context, context.expect(partial(self._on_response, move)), parts)
        silence = unconfirmed("Their radio did not answer, so it may still be on its old group.")
        context.timers.start(move, OUTCOME_SECONDS, partial(self._fail, move, silence))
        name = context.directory.name
        text = f"{self.operator} asked to move {name(user)} to {name(move.group)}."
        self.report(EventKind.REQUESTED, _REQUEST, text, move.group, user)
        context.directory.update(user, notice="")

    def _on_response(self, move: _Move, response: ResponseReceived) -> None:
        message = response.message
        if message.status < 300 or self._moves.get(move.user) is not move:
            return
        failure = failure_of(message)
        if _NOT_A_MEMBER in warning_codes(message.values("warning")):
            failure = refusal("They are not a member of that group, or may not affiliate to it.")
        self._fail(move, failure, evidence(response))

    def _on_outcome(self, info: McpttInfo, raw: bytes) -> None:
        """An outcome that comes late is still logged, since the radio has then moved after all."""
        context, user = self.context, info.calling_user
        if user is None and len(self._moves) == 1:
            user = next(iter(self._moves))
        move = self._moves.get(user) if user else None
        if move and info.calling_group not in (None, move.group):
            move = None  # it answers an earlier request
        group = move.group if move else info.calling_group
        outcome = info.extension(wire.OUTCOME)
        if outcome == wire.SUCCESS:
            if move:
                self._finish(move, "")
            place = context.directory.name(group) if group else "the group asked for"
            text = f"{context.directory.who(user)} has moved to {place}."
            self.report(EventKind.CONFIRMED, _REQUEST, text, group, user, (raw,))
        elif move and outcome == wire.FAIL:
            self._fail(move, refusal("Their radio declined."), (raw,))
        elif move:
            self._fail(move, unconfirmed("Their radio's answer cannot be read."), (raw,))
        else:
            text = f"{context.directory.who(user)} did not move to another group."
            context.emit(EventKind.NOTICE, text, user=user, sip=(raw,))

    def _fail(self, move: _Move, failure: Failure, sip: tuple[bytes, ...] = ()) -> None:
        name = self.context.directory.name
        verdict = "was refused" if failure.kind is EventKind.REFUSED else "is not confirmed"
        text = f"The move of {name(move.user)} to {name(move.group)} {verdict}. {failure.reason}"
        self._finish(move, text)
        self.report(failure.kind, _REQUEST, text, move.group, move.user, sip)

    def _finish(self, move: _Move, notice: str) -> None:
        del self._moves[move.user]
        self.context.timers.stop(move)
        self.context.directory.update(move.user, notice=notice)


def answer_group_change(context: Context, request: McpttInfo, *, success: bool) -> None:
    """10.1.4.2.2: the outcome goes to the requester in a MESSAGE of its own."""
    if request.calling_user is not None:
        outcome = wire.outcome_info(request.calling_group, success=success)
        requester = ListEntry(request.calling_user).to_part(("Content-Disposition", "recipient-list"))
        send_message(context, context.expect(), (context.info_part(outcome), requester))
