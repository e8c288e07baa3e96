"""Regrouping with a preconfigured group (TS 24.379 16.2), which dispatchers call patching.

A regroup is a group of its own, to which the members of its groups count as affiliated. Alarms stay on the
group where they were raised.
"""

from dataclasses import dataclass, field

from console.errors import MalformedInput
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.services.regroup import Regroup, parse_regroup, regroup_part
from console.mcptt.terms import Priority, Right
from console.server.channel import ChannelState
from console.server.context import Binding, Refusal
from console.server.record import RecordKind
from console.server.services.service import Procedures, Service
from console.server.world import WorldGroup, WorldUser
from console.sip.interface import RequestReceived


@dataclass(eq=False)
class _Patch:
    regroup: Regroup
    by: Identity
    channel: ChannelState
    # Each member who has had the notice, with the logon that had it.
    told: dict[Identity, tuple[Binding, int]] = field(default_factory=dict)


class Regroups(Service):
    def __init__(self, procedures: Procedures) -> None:
        super().__init__(procedures)
        self._patches: dict[Identity, _Patch] = {}
        self._removed: dict[Identity, _Patch] = {}  # kept while an alarm stands on them, for its cancel

    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        method = request.message.method
        if method == "REFER" and bodies.entry:
            self._check_call(bodies.entry.target)
        elif method == "INVITE" and not request.in_dialog and bodies.info.request_uri:
            self._check_call(bodies.info.request_uri)
        if method != "MESSAGE" or (part := regroup_part(bodies.parts)) is None:
            return False
        user = self.registrar.sender(request)
        try:
            regroup = parse_regroup(part.content)
        except MalformedInput:
            raise Refusal(400) from None
        if bodies.damage:
            raise Refusal(400)
        if not (user.desk and self.context.may(user, Right.PATCH)):
            raise Refusal(403, 160 if regroup.create else 161)
        (self._create if regroup.create else self._remove)(request.ref, user, regroup)
        return True

    def on_change(self) -> None:
        for patch in self._patches.values():
            self._follow_affiliations(patch)
            self._tell_newcomers(patch)
        for patch in list(self._removed.values()):
            self._follow_affiliations(patch)
            if not patch.channel.in_alarm:
                del self._removed[patch.regroup.id], self.context.groups[patch.regroup.id]
                del self.context.regrouped[patch.regroup.id]

    def _check_call(self, group: Identity) -> None:
        """A regrouped group takes no call, except for an emergency or imminent peril that already stands."""
        if group in self._removed:
            raise Refusal(404, 142)
        if self._is_regrouped(group) and self.context.groups[group].priority is Priority.NORMAL:
            raise Refusal(403, 148)

    def _is_regrouped(self, group: Identity) -> bool:
        return any(group in patch.regroup.groups for patch in self._patches.values())

    def _create(self, ref: str, user: WorldUser, regroup: Regroup) -> None:
        """16.2.3.1. Any group of the world may be the template; users cannot be regrouped."""
        context, known = self.context, self.context.world.group_by_id
        if regroup.id in context.groups or regroup.id in context.world.user_by_id:
            raise Refusal(403, 165)
        usable = all(
            group in user.groups and known[group].home != "unknown" and not self._is_regrouped(group)
            for group in regroup.groups
        )
        if regroup.template not in known or len(regroup.groups) < 2 or not usable:
            raise Refusal(480)
        groups = [known[group] for group in regroup.groups]
        channel = context.groups[regroup.id] = ChannelState(
            WorldGroup(
                regroup.id,
                " + ".join(group.name for group in groups),
                members=tuple(dict.fromkeys(member for group in groups for member in group.members)),
            )
        )
        context.regrouped[regroup.id] = regroup.groups
        self._patches[regroup.id] = _Patch(regroup, user.id, channel)
        context.respond(ref, 200)
        context.record(RecordKind.PATCHED, "made a patch", user.id, channel)
        for group in regroup.groups:
            if context.groups[group].priority is Priority.NORMAL:
                self._end_call(context.groups[group])

    def _remove(self, ref: str, user: WorldUser, regroup: Regroup) -> None:
        """16.2.3.2. Imminent peril also keeps it, since only a call can cancel that."""
        context, patch = self.context, self._patches.get(regroup.id)
        if patch is None:
            raise Refusal(403, 163)
        if patch.channel.priority is not Priority.NORMAL:
            context.record(
                RecordKind.UNPATCHED,
                "was refused the end of the patch",
                user.id,
                patch.channel,
                granted=False,
            )
            raise Refusal(403, 169)
        self._removed[regroup.id] = self._patches.pop(regroup.id)
        context.respond(ref, 200)
        context.record(RecordKind.UNPATCHED, "removed the patch", user.id, patch.channel)
        for member in self._desks_first(list(patch.channel.affiliated)):
            self._send_notice(member, user.id, Regroup(regroup.id, create=False))
        self._end_call(patch.channel)

    def _follow_affiliations(self, patch: _Patch) -> None:
        affiliated: dict[Identity, None] = {}
        for group in patch.regroup.groups:
            affiliated |= self.context.groups[group].affiliated
        patch.channel.affiliated = affiliated

    def _tell_newcomers(self, patch: _Patch) -> None:
        """Whoever affiliates or logs on later gets the notice too, and then the regroup's alarms."""
        bindings, channel = self.context.bindings, patch.channel
        before, patch.told = (
            patch.told,
            {user: (bindings[user], bindings[user].logons) for user in channel.affiliated},
        )
        if before == patch.told:
            return
        for member in self._desks_first(
            [user for user, logon in patch.told.items() if before.get(user) != logon]
        ):
            self._send_notice(member, patch.by, patch.regroup)
            self.notifier.send_current_state(channel, member, channel.in_alarm, late_entry=True)

    def _desks_first(self, users: list[Identity]) -> list[Identity]:
        return sorted(users, key=lambda user: not self.context.world.user_by_id[user].desk)

    def _send_notice(self, member: Identity, by: Identity, regroup: Regroup) -> None:
        self.notifier.send_message(member, McpttInfo(calling_user=by), (regroup.to_part(),))

    def _end_call(self, channel: ChannelState) -> None:
        for leg in list(channel.legs.values()):
            self.sessions.release(leg)
