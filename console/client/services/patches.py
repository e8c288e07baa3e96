"""Patches, which TS 24.379 16 calls regroups: making and removing them, and following other desks'."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from console.client import commands
from console.client.context import Context, evidence
from console.client.events import Event, EventKind
from console.client.patches import PatchView
from console.client.requests.messages import send_message
from console.client.requests.reports import Failure, failure_of, refusal, unconfirmed
from console.client.services.service import NO_LINK, Handlers, Service
from console.client.state.line import Line
from console.client.state.request import Carrier, Request
from console.errors import MalformedInput
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.services.regroup import Regroup, parse_regroup, regroup_part
from console.mcptt.terms import CallType, Channel, Right
from console.mcptt.warnings import warning_codes
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage

ANSWER_SECONDS = 10
MOST_PATCHES = 200

_REGROUPED = 148
_NO_SUCH_REGROUP = 163
_NO_SUCH_GROUP = {113, 114, 142, _NO_SUCH_REGROUP}
_TYPE_NAMED = {117: CallType.PREARRANGED, 118: CallType.CHAT}
_MOST_RETRIES = 2
_NOT_TAKEN = refusal(
    "The network refused one of the groups, or does not know the template. "
    "Check template under [patch] in the position file."
)


class Patches(Service):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._table = context.directory.patches
        self._pending: dict[Identity, Regroup] = {}
        # Those that stood before a restart. Each is believed once the network shows a sign of it.
        self._remembered: dict[Identity, PatchView] = {}

    @property
    def handlers(self) -> Handlers:
        return {commands.Patch: self._patch, commands.Unpatch: self._unpatch}

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def why_not(self, command: commands.Command) -> str:
        if isinstance(command, commands.Patch):
            problem = self.denial(Right.PATCH, "patch groups") or self._why_not_patch(command.groups)
        else:
            assert isinstance(command, commands.Unpatch)
            problem = self.denial(Right.PATCH, "remove a patch") or self._why_not_unpatch(command.group)
        return problem or ("" if self.context.registered else NO_LINK)

    def restore(self, events: Sequence[Event]) -> None:
        for event in events:
            if event.kind is EventKind.PATCHED and event.group:
                self._remembered[event.group] = PatchView(
                    event.group, event.groups, event.by, len(event.groups) == 1
                )
                self.context.directory.name_patch(self._remembered[event.group])
            elif event.kind is EventKind.UNPATCHED and event.group:
                self._remembered.pop(event.group, None)

    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """16.2.1.3: the network's notice. One server lists no groups, and names one of ours in mcptt-info."""
        if (part := regroup_part(bodies.parts)) is None:
            return False
        try:
            regroup = parse_regroup(part.content)
        except MalformedInput as error:
            self._warn_of(str(error), message)
            return True
        info, sip = bodies.info, (message.raw,)
        if not regroup.create:
            self._remove(regroup.id, info.calling_user, sip)
        else:
            ours = info.associated_group or info.calling_group
            groups = regroup.groups or ((ours,) if ours and not regroup.users else ())
            self._add(PatchView(regroup.id, groups, info.calling_user, groups != regroup.groups), sip)
        return True

    def on_damaged_message(self, message: SipMessage, bodies: Bodies) -> bool:
        if is_notice := regroup_part(bodies.parts) is not None:
            self._warn_of(bodies.damage or "it is encrypted", message)
        return is_notice

    def on_line_change(self, line: Line) -> None:
        if line.leg and line.channel.id in self._remembered:
            self._add(self._remembered[line.channel.id], ())

    def on_call_refused(self, line: Line, request: Request, response: SipMessage) -> bool:
        """Learns from the refusal of a call. True if the call is worth making again."""
        codes, group = warning_codes(response.values("warning")), line.channel.id
        if line.channel.private or request.retries >= _MOST_RETRIES:
            return False
        if group not in self._table.by_id:
            carries_cancel = any(each.cancels for each in line.queue(Carrier.CALL))
            return _REGROUPED in codes and self._find_patch_of(group, response) and not carries_cancel
        if named := next((_TYPE_NAMED[code] for code in codes if code in _TYPE_NAMED), None):
            line.call_type = named
            return True
        if _NO_SUCH_GROUP.intersection(codes) or (response.status in (404, 410, 604) and not codes):
            self._remove(group, None, (response.raw,))  # we missed the notice
        return False

    def on_alert_refused(self, request: Request, response: SipMessage) -> bool:
        """A server that takes no alert on a patched group gets it on the patch. True if it is on its way."""
        group = request.channel.id
        is_regrouped = _REGROUPED in warning_codes(response.values("warning"))
        if not (request.raises and is_regrouped and self._find_patch_of(group, response)):
            return False
        patch = self._table.of(group)
        if patch is None or patch.id == group:
            return False
        self._table.associate(patch.id, group)
        self.context.add_request(replace(request.by_message(), channel=Channel(patch.id)))
        return True

    # Our own requests

    def _why_not_patch(self, groups: Sequence[Identity]) -> str:
        name = self.context.directory.name
        if len(set(groups)) < 2:
            return "A patch needs two or more different groups."
        for group in groups:
            if problem := self.why_malformed(group):
                return problem
            if self._table.of(group) or any(group in each.groups for each in self._pending.values()):
                return f"{name(group)} is in a patch already. Remove that one first."
        return ""

    def _why_not_unpatch(self, group: Identity) -> str:
        """An address that we do not know may be that of a patch that we have not been told of."""
        patch_id, line = self._patch_id(group), self.context.lines.get(Channel(group))
        if patch_id in self._pending:
            return "The network has yet to answer the last request about this patch."
        if patch_id == group and line and line.configured and group not in self._table.by_id:
            return f"{self.context.directory.name(group)} is not in a patch."
        return self.why_malformed(group)

    def _patch_id(self, group: Identity) -> Identity:
        patch = self._table.of(group) or self._remembered_with(group)
        return patch.id if patch else group

    def _patch(self, command: commands.Patch) -> None:
        """16.2.1.1. With no template in the position file, the first group stands in as one."""
        context, groups = self.context, tuple(dict.fromkeys(command.groups))
        unique = hashlib.sha256(f"{context.client_id} {context.wall} {context.serial()}".encode()).hexdigest()
        named = next(
            uri for uri in (*groups, context.settings.server.participating_function, "@invalid") if "@" in uri
        )
        patch_id = Identity(f"sip:patch-{unique[:10]}@{named.rpartition('@')[2].partition(';')[0]}")
        self._send(Regroup(patch_id, True, context.settings.patch.template or groups[0], groups))

    def _unpatch(self, command: commands.Unpatch) -> None:
        """16.2.1.2."""
        self._send(Regroup(self._patch_id(command.group), create=False))

    def _send(self, regroup: Regroup) -> None:
        context = self.context
        self._pending[regroup.id] = regroup
        parts = (
            context.info_part(McpttInfo(client_id=context.client_id)),
            regroup.to_part(wrapped=context.settings.server.xml_values == "mixed"),
        )
        send_message(context, context.expect(partial(self._on_response, regroup)), parts)
        silence = unconfirmed("The network did not answer. You can try again.")
        context.timers.start((self, regroup.id), ANSWER_SECONDS, partial(self._fail, regroup, silence))
        self._report(regroup, EventKind.REQUESTED, f"{self.operator} asked to {self._wording(regroup)}.")

    def _on_response(self, regroup: Regroup, response: ResponseReceived) -> None:
        """The 2xx is all that some servers tell the requester, so it counts even if it comes late."""
        message, sip, me = response.message, evidence(response), self.context.me
        if message.status < 300:
            self._finish(regroup)
            text = f"The network confirmed the request to {self._wording(regroup)}."
            self._report(regroup, EventKind.CONFIRMED, text, sip)
            if regroup.create:
                self._add(PatchView(regroup.id, regroup.groups, me), sip)
            else:
                self._remove(regroup.id, me, sip)
        elif self._pending.get(regroup.id) is regroup:
            codes = warning_codes(message.values("warning"))
            not_taken = regroup.create and message.status == 480 and not codes
            self._fail(regroup, _NOT_TAKEN if not_taken else failure_of(message), sip)
            if not regroup.create and _NO_SUCH_REGROUP in codes:
                self._remove(regroup.id, None, sip)

    def _fail(self, regroup: Regroup, failure: Failure, sip: tuple[bytes, ...] = ()) -> None:
        self._finish(regroup)
        verdict = "was refused" if failure.kind is EventKind.REFUSED else "is not confirmed"
        text = f"The request to {self._wording(regroup)} {verdict}. {failure.reason}"
        self._report(regroup, failure.kind, text, sip)

    def _finish(self, regroup: Regroup) -> None:
        if self._pending.get(regroup.id) is regroup:
            del self._pending[regroup.id]
            self.context.timers.stop((self, regroup.id))

    def _wording(self, regroup: Regroup) -> str:
        if regroup.create:
            return f"patch {self._names(regroup.groups)}"
        return f"remove the patch {self.context.directory.name(regroup.id)}"

    def _report(self, regroup: Regroup, kind: EventKind, text: str, sip: tuple[bytes, ...] = ()) -> None:
        self.report(kind, "patch" if regroup.create else "unpatch", text, regroup.id, sip=sip)

    # What stands. None of this touches an alarm.

    def _add(self, patch: PatchView, sip: tuple[bytes, ...]) -> None:
        context, known = self.context, self._table.by_id.get(patch.id)
        self._remembered.pop(patch.id, None)
        groups = (*(known.groups if known else ()), *(group for group in patch.groups if group != patch.id))
        partly_known = patch.partly_known and (known is None or known.partly_known)
        patch = replace(patch, groups=tuple(dict.fromkeys(groups)), partly_known=partly_known)
        if known and known.groups == patch.groups:
            return
        for older in {self._table.of(group) for group in patch.groups}:
            if older and older.id != patch.id and set(older.groups) & set(patch.groups):
                self._remove(older.id, None, sip)  # we missed the notice
        if known is None and len(self._table.by_id) >= MOST_PATCHES:
            self._remove(next(iter(self._table.by_id)), None, sip)
        self._table.add(patch)
        context.directory.name_patch(patch)
        self._redraw(patch)
        who = context.directory.name(patch.by) if patch.by else "The network"
        if not patch.groups:
            text = f"{who} put this desk in the temporary group {context.directory.name(patch.id)}."
        elif len(patch.groups) == 1:
            text = (
                f"{who} patched {self._names(patch.groups)} to other groups. Its talk now reaches them all."
            )
        else:
            text = f"{who} patched {self._names(patch.groups)}. Talk on one now reaches them all."
        channel = Channel(patch.id)
        context.emit(EventKind.PATCHED, text, channel, by=patch.by, sip=sip, groups=patch.groups)

    def _remove(self, patch_id: Identity, by: Identity | None, sip: tuple[bytes, ...]) -> None:
        context = self.context
        patch = self._table.by_id.get(patch_id) or self._remembered.pop(patch_id, None)
        if patch is None:
            return
        self._table.remove(patch_id)
        self._redraw(patch)
        name, channel = context.directory.name, Channel(patch_id)
        text = (
            f"{name(by)} removed the patch {name(patch_id)}."
            if by
            else f"The patch {name(patch_id)} has ended."
        )
        if context.board.stands(channel):
            text += " The alarms that were raised on it still stand."
        context.emit(EventKind.UNPATCHED, text, channel, by=by, sip=sip, groups=patch.groups)

    def _find_patch_of(self, group: Identity, refusal_148: SipMessage) -> bool:
        """Warning 148 names no patch. It can only be one that we remember, or one whose groups we lack."""
        if self._table.of(group):
            return True
        partly_known = [patch for patch in self._table.by_id.values() if patch.partly_known]
        if remembered := self._remembered_with(group):
            self._add(remembered, (refusal_148.raw,))
        elif len(partly_known) == 1:
            self._add(replace(partly_known[0], groups=(group,)), (refusal_148.raw,))
        return self._table.of(group) is not None

    def _remembered_with(self, group: Identity) -> PatchView | None:
        return next((each for each in reversed(self._remembered.values()) if group in each.groups), None)

    def _redraw(self, patch: PatchView) -> None:
        self.context.mark_changed(Channel(patch.id))
        for group in patch.groups:
            if Channel(group) in self.context.lines:
                self.context.mark_changed(Channel(group))

    def _names(self, groups: Sequence[Identity]) -> str:
        *others, last = map(self.context.directory.name, groups)
        return f"{', '.join(others)} and {last}" if others else last

    def _warn_of(self, problem: str, message: SipMessage) -> None:
        text = f"The network's news of a patch cannot be read, and was ignored: {problem}."
        self.context.emit(EventKind.WARNING, text, outcome="ignored", sip=(message.raw,))
