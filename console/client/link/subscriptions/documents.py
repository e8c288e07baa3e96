"""Subscribes to changes of our documents and to our group keys (TS 24.484 6.3.13, TS 24.481 6.3.13)."""

from collections.abc import Iterator
from functools import partial

from console.client.link import timing
from console.client.link.answers import Problem
from console.client.link.context import LinkContext
from console.client.link.subscriptions.subscription import Subscription
from console.client.security import DocumentServer
from console.errors import MalformedInput
from console.mcptt.configuration.xcap_diff import (
    XCAP_DIFF_EVENT,
    XCAP_DIFF_TYPE,
    parse_xcap_diff,
    selectors_part,
)
from console.mcptt.headers import PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.sip.message import Content, SipMessage

_SECONDS = 3600
_SELECTORS_PER_DATAGRAM = 24  # so that a NOTIFY with a key for each fits one too


class DocumentWatchers:
    """A subscription names its documents once, so another list is another subscription."""

    def __init__(self, link: LinkContext) -> None:
        self._link = link
        self._subscriptions: dict[DocumentServer, Subscription] = {}

    @property
    def has_just_asked(self) -> bool:
        return self._link.is_timing((self, "first news"))

    def follow(self) -> None:
        """Subscribe to what is wanted now. One that was refused is tried again, as the token may be new."""
        link, wanted = self._link, list(self._wanted())
        for server in self._subscriptions.keys() - set(wanted):
            self._subscriptions.pop(server).stop()
        for server in wanted:
            if server not in self._subscriptions:
                request, on_refused = partial(self._request, server), partial(self._on_refused, server)
                self._subscriptions[server] = Subscription(link, request, _SECONDS, on_refused=on_refused)
                link.start_timer((self, "first news"), timing.FIRST_KEYS_WAIT, self._on_wait_over)
            self._subscriptions[server].start()
        if wanted:
            link.start_timer(self, timing.RESUBSCRIBE, self.follow)

    def stop(self) -> None:
        while self._subscriptions:
            self._subscriptions.popitem()[1].stop()

    def on_notify(self, notify: SipMessage, dialog: str | None) -> None:
        for server, subscription in list(self._subscriptions.items()):
            if dialog == subscription.dialog:
                subscription.on_notify(notify)
                self._read(server, notify)

    def on_dialog_ended(self, dialog: str) -> None:
        for subscription in self._subscriptions.values():
            if dialog == subscription.dialog:
                subscription.on_dialog_ended()

    def _on_wait_over(self) -> None:
        """A group that still has no key is now a fault, and is shown as one."""
        client = self._link.client
        for channel in client.lines:
            client.mark_changed(channel)

    def _wanted(self) -> Iterator[DocumentServer]:
        client = self._link.client
        for server in client.security.document_servers():
            selectors = server.selectors
            size = _SELECTORS_PER_DATAGRAM if client.settings.server.transport == "udp" else len(selectors)
            for start in range(0, len(selectors), size):
                yield server._replace(selectors=selectors[start : start + size])

    def _request(self, server: DocumentServer) -> tuple[str, Content]:
        """The token is encrypted like any other, so the CSK goes with it."""
        client = self._link.client
        headers = (PREFERRED_SERVICE, ("Event", XCAP_DIFF_EVENT), ("Accept", XCAP_DIFF_TYPE))
        parts = (
            client.info_part(McpttInfo(access_token=client.access_token)),
            selectors_part(server.selectors),
        )
        key = client.security.key_parts() if client.security.needs_csk else ()
        return server.uri, Content(headers, (*parts, *key))

    def _read(self, server: DocumentServer, notify: SipMessage) -> None:
        link = self._link
        link.withdraw_warning(server.name)
        for part in notify.read_bodies().parts:
            if part.content_type == XCAP_DIFF_TYPE:
                try:
                    link.client.security.on_documents(parse_xcap_diff(part.content))
                except MalformedInput as error:
                    link.warn(server.name, f"The {server.name}'s news of changes is unreadable: {error}.")

    def _on_refused(self, server: DocumentServer, problem: Problem) -> None:
        text = f"The {server.name} does not tell this desk of changes. {problem.text}"
        self._link.warn(server.name, text, problem.sip)
