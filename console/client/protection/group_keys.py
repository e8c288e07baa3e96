"""Each group's GMKs, as the GMS notifies them (TS 33.180 5.7, 7.3; TS 24.481 7.7)."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import unquote

from console.client.context import Context
from console.client.events import EventKind
from console.client.protection.credentials import Credentials, Provider
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.security.errors import Cause, SecurityError
from console.security.keys import TrafficKey
from console.security.mikey.group_keys import GroupKeys, Opened, parse_gktps
from console.security.mikey.messages import ReceivedKey

_GROUP_IN_SELECTOR = re.compile(r"MCPTT-GKTP/global/byGroup(?:ID)?/(.+?)/~~/", re.IGNORECASE)
_MESSAGES_PER_GROUP = 32  # in one notification; the last are taken
_RETRY_SECONDS = 30  # for a message of a key period that the KMS has not given us
_LONGEST_WAIT = 60  # for an activation or expiry, since the wall clock may be set meanwhile


@dataclass
class _Group:
    keys: GroupKeys
    listed: set[bytes] = field(default_factory=set)  # the messages of the last notification
    unopened: list[bytes] = field(default_factory=list)  # they wait for keys from the KMS
    fault: str = ""  # why the last message could not be used
    sending: TrafficKey | None = None  # as the operator was last told


class GroupKeyStore:
    """One user's. `on_change` is called when a group's keys are others than before."""

    def __init__(self, context: Context, provider: Provider, on_change: Callable[[Channel], None]) -> None:
        self._context = context
        self._provider = provider
        self._on_change = on_change
        self._credentials: Credentials | None = None
        self._groups: dict[Identity, _Group] = {}

    def use(self, credentials: Credentials) -> None:
        before, self._credentials = self._credentials, credentials
        if before is None or before.ring is not credentials.ring:
            for group in list(self._groups):
                self._open_waiting(group)

    def keep_only(self, groups: Collection[Identity]) -> None:
        for group in self._groups.keys() - set(groups):
            del self._groups[group]
            self._context.timers.stop((self, group))
            self._context.timers.stop((self, group, "retry"))

    def for_sending(self, group: Identity) -> tuple[TrafficKey | None, str]:
        """The key, or else why there is none."""
        known = self._groups.get(group) or _Group(GroupKeys())
        try:
            return known.keys.for_sending(self._context.wall), ""
        except SecurityError as error:
            if known.fault and not known.keys.for_receiving() and error.cause is Cause.UNKNOWN_KEY:
                return None, f"the group's key cannot be used, because {known.fault}"
            return None, str(error)

    def for_receiving(self, group: Identity) -> tuple[TrafficKey, ...]:
        return tuple(self._groups[group].keys.for_receiving()) if group in self._groups else ()

    def on_element(self, selector: str, xml: bytes, wanted: Collection[Identity]) -> None:
        """A key that is no longer listed is kept: only a signed message revokes one."""
        named = _GROUP_IN_SELECTOR.search(unquote(selector))
        if named is None or (group := Identity(named[1])) not in wanted:
            return
        known = self._group(group)
        try:
            messages = [payload.message for payload in parse_gktps(xml)][-_MESSAGES_PER_GROUP:]
        except SecurityError as error:
            self._report_fault(group, error)
            return
        known.unopened = [each for each in messages if each not in known.listed or each in known.unopened]
        known.listed = set(messages)
        self._open_waiting(group)

    def add(self, group: Identity, received: ReceivedKey) -> None:
        meant_for = received.parameters.groups
        if meant_for and group not in map(Identity, meant_for):
            self._report_fault(group, SecurityError(Cause.WRONG_IDENTITY, "it is another group's key"))
        else:
            self._group(group).keys.add(received)
            self._review(group)
            self._on_change(Channel(group))

    def _group(self, group: Identity) -> _Group:
        network = self._context.settings.network
        keys = GroupKeys(ignore_revoked=network is not None and network.ignore_revoked)
        return self._groups.setdefault(group, _Group(keys))

    def _open_waiting(self, group: Identity) -> None:
        credentials, known = self._credentials, self._groups[group]
        if credentials is None or credentials.ring is None:
            return
        messages, known.unopened = known.unopened, []
        for message in messages:
            on_opened = partial(self._on_opened, group, known, message)
            self._provider.open_group_key(message, credentials.ring, credentials.gms, on_opened)

    def _on_opened(self, group: Identity, known: _Group, message: bytes, opened: Opened) -> None:
        if self._groups.get(group) is not known:  # the group or the user has gone meanwhile
            return
        if isinstance(opened, ReceivedKey):
            self.add(group, opened)
            return
        if opened.cause is Cause.UNKNOWN_KEY:
            known.unopened.append(message)
            retry = partial(self._open_waiting, group)
            self._context.timers.start((self, group, "retry"), _RETRY_SECONDS, retry)
        self._report_fault(group, opened)

    def _report_fault(self, group: Identity, error: SecurityError) -> None:
        context, known = self._context, self._group(group)
        if known.fault != str(error):
            known.fault = str(error)
            text = f"A key for {context.directory.name(group)} cannot be used: {error}."
            if error.cause is Cause.WRONG_IDENTITY and self._credentials:
                text += f" This desk expects group keys from {self._credentials.gms} (network.gms_uri)."
            context.emit(EventKind.WARNING, text, Channel(group), outcome="ignored")
            self._on_change(Channel(group))

    def _review(self, group: Identity) -> None:
        """Log a change of the key to send with, and come back when the next is due."""
        context, known, name = self._context, self._groups[group], self._context.directory.name(group)
        before, (known.sending, problem) = known.sending, self.for_sending(group)
        if before and not known.sending:
            context.emit(EventKind.WARNING, f"This desk cannot talk on {name}: {problem}.", Channel(group))
        elif before and known.sending != before:
            context.emit(EventKind.NOTICE, f"{name} has a new key.", Channel(group))
        if known.sending != before:
            self._on_change(Channel(group))
        if (due := known.keys.next_change(context.wall)) is not None:
            pause = min(due - context.wall + 0.001, _LONGEST_WAIT)
            context.timers.start((self, group), pause, partial(self._review, group))
