"""Affiliation to the desk's groups (TS 24.379 9.2.1), and what each panel may say of it."""

from contextlib import suppress

from console.client.context import evidence
from console.client.link import timing
from console.client.link.answers import Problem, Step, is_not_implemented
from console.client.link.context import LinkContext
from console.client.link.publication import Publication
from console.client.link.replay import ReplayWindow
from console.client.link.states import LinkEvent
from console.errors import MalformedInput
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.presence import Presence, presence_part
from console.mcptt.terms import Channel
from console.settings.model import Settings
from console.sip.interface import ResponseReceived
from console.sip.message import SipMessage
from console.sip.parser import parse_message

_NAMES_SHOWN = 5


class Affiliation(Publication):
    step = Step.AFFILIATION
    package = "presence"
    accepted = LinkEvent.AFFILIATED
    declined = LinkEvent.AFFILIATION_DECLINED

    def __init__(self, link: LinkContext) -> None:
        super().__init__(link)
        self.wanted = _wanted_groups(link.client.settings)
        self.replay = ReplayWindow(link)
        self._needs_initial = True
        self._published_at = 0.0  # the last initial publication
        # What is known, from the weakest evidence to the strongest.
        self._is_turned_down = False
        self._notified: dict[Identity, bool | None] = {}
        self._refused: set[Identity] = set()  # by warning 120
        self._refused_at: dict[Identity, float] = {}
        self._refused_again: set[Identity] = set()  # although we had affiliated again

    @property
    def is_contradicted(self) -> bool:
        """The server's last notification leaves out a group that we asked for."""
        return any(self._notified.get(group) is False for group in self.wanted)

    def publish(self) -> None:
        """9.2.1.2: ask for all our groups. The server then tells of their standing alerts (12.1.3.4)."""
        self._needs_initial, self._published_at = False, self._link.now
        self.replay.open(is_refresh=False)
        super().publish()

    def refresh(self) -> None:
        if self._needs_initial:
            self.publish()
        else:
            self.replay.open(is_refresh=True)
            super().refresh()

    def follow_settings(self) -> bool:
        """True if other groups are wanted now, so that an initial publication is due."""
        before, self.wanted = self.wanted, _wanted_groups(self._link.client.settings)
        if set(before) == set(self.wanted):
            return False
        self._notified = {group: status for group, status in self._notified.items() if group in before}
        self.start_afresh()
        return True

    def start_afresh(self) -> None:
        """Make the next refresh an initial publication, since something may have been missed."""
        self._needs_initial = True

    def forget_notifications(self, *, keep_left_out: bool = False) -> None:
        """Without a subscription they go stale. The panels change with the server's next word."""
        left_out = (group for group, status in self._notified.items() if status is False)
        self._notified = dict.fromkeys(left_out if keep_left_out else (), False)

    def on_presence(self, presence: Presence, raw: bytes) -> None:
        """9.2.1.3: the server lists the groups of each of this user's clients."""
        client = self._link.client
        if presence.entity != client.me:
            return
        ours = [entry for entry in presence.affiliations if entry.client.lower() == client.client_id.lower()]
        if not ours and not any(entry.client.startswith("urn:uuid:") for entry in presence.affiliations):
            ours = list(presence.affiliations)
        status = {entry.group: entry.status or "affiliated" for entry in ours}
        before = self._notified
        self._notified = {
            group.id: None if status.get(group.id) == "affiliating" else status.get(group.id) == "affiliated"
            for group in client.settings.groups
        }
        self._show((raw,))
        if any(
            self._notified.get(group) is False and before.get(group) is not False for group in self.wanted
        ):
            self._repair()

    def on_not_affiliated(self, response: ResponseReceived) -> None:
        """Warning 120. If the request names no group, any of them may be meant."""
        now, named = self._link.now, _group_of_request(response)
        groups = [group for group in self.wanted if named in (None, group)]
        for group in groups:
            is_recent = (
                group in self._refused_at and now - self._refused_at[group] < timing.REFUSAL_REMEMBERED
            )
            if named and is_recent and group not in self._refused:
                self._refused_again.add(group)
            self._refused.add(group)
            self._refused_at[group] = now
        if groups:
            self._show(evidence(response))
            self._repair()

    def on_traffic(self, traffic: SipMessage | ResponseReceived) -> None:
        """A request from a group, or one of ours that it accepts, outweighs warning 120 or an old NOTIFY."""
        if not self._refused_again and False not in self._notified.values():
            return
        if isinstance(traffic, SipMessage):
            group = traffic.read_bodies().info.calling_group
        else:
            group = _group_of_request(traffic)
        if group and (group in self._refused_again or self._notified.get(group) is False):
            self._refused_again.discard(group)
            self._notified[group] = self._notified.get(group) or None
            self._show(())

    def _parts(self, *, is_refresh: bool) -> tuple[Part, ...]:
        client = self._link.client
        return (
            client.info_part(McpttInfo(request_uri=client.me)),
            presence_part(client.me, client.client_id, self.wanted, f"publication-{client.serial()}"),
        )

    def _on_accepted(self, response: ResponseReceived, *, is_refresh: bool) -> None:
        self.replay.extend()
        self._is_turned_down = False
        if not self._needs_initial:
            self._refused.clear()
        self._show(evidence(response))

    def _on_refresh_refused(self, response: ResponseReceived) -> None:
        """RFC 3903 5: after a 412, publish from the start. Any other refusal gets that one more try."""
        self._is_turned_down = True
        self._show(evidence(response), warn=False)
        self.publish()

    def _on_declined(self, refusal: SipMessage | None, problem: Problem) -> None:
        self._is_turned_down = not (refusal and is_not_implemented(refusal))
        self._refused_again |= self._refused  # there is no way to affiliate again
        self._refused.clear()
        self._show(problem.sip, warn=False)
        self._go_on_without(problem)

    def _repair(self) -> None:
        link = self._link
        self.start_afresh()
        if (pause := self._published_at + timing.CHECK_GAP - link.now) > 0:
            link.start_timer((self, "repair"), pause, lambda: link.supervisor.on_due(self.step))
        else:
            link.supervisor.on_due(self.step)

    def _show(self, sip: tuple[bytes, ...], *, warn: bool = True) -> None:
        client, asked, unaffiliated = self._link.client, set(self.wanted), []
        for group in client.settings.groups:
            if group.id in self._refused or group.id in self._refused_again:
                affiliated: bool | None = False
            else:
                is_left_out = self._is_turned_down or group.id not in asked
                affiliated = self._notified.get(group.id, False if is_left_out else None)
            line = client.ensure_line(Channel(group.id))
            if line.affiliated is not affiliated:
                line.affiliated = affiliated
                client.mark_changed(line.channel)
            if affiliated is False:
                unaffiliated.append(client.directory.name(group.id))
        if not unaffiliated:
            self._link.withdraw_warning("groups")
        elif warn:
            more = len(unaffiliated) - _NAMES_SHOWN
            names = ", ".join(unaffiliated[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
            text = f"This desk is not affiliated to {names}, and gets no emergencies from there."
            self._link.warn("groups", text, sip)


def _wanted_groups(settings: Settings) -> list[Identity]:
    return [group.id for group in settings.groups][: settings.limits.max_affiliations]


def _group_of_request(response: ResponseReceived) -> Identity | None:
    with suppress(MalformedInput):
        bodies = parse_message(response.request).read_bodies()
        return bodies.entry.target if bodies.entry else bodies.info.request_uri
    return None
