"""Subscriptions to documents and group keys, at the CMS and the GMS (RFC 5875; TS 24.484, TS 24.481)."""

import re
from dataclasses import dataclass, field
from functools import partial
from urllib.parse import unquote

from console.errors import MalformedInput
from console.mcptt.configuration.xcap_diff import XCAP_DIFF_EVENT, XcapDiff, parse_selectors
from console.mcptt.headers import header_number
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.mcptt.resource_list import LIST_TYPE
from console.server.context import Context, Refusal
from console.server.protection.authority import Authority
from console.server.protection.group_keys import GroupKeyServer
from console.sip.interface import RequestReceived, ResponseReceived, SendInDialog
from console.sip.message import Content

_DEFAULT_SECONDS = 3600
_DOCUMENTS_IN_A_NOTIFY = 100
_KEY_SELECTOR = re.compile(r"MCPTT-GKTP/global/byGroup(?:ID)?/(.+?)/~~/")


@dataclass(eq=False)
class _Subscription:
    dialog: str
    user: Identity
    documents: list[str] = field(default_factory=list)  # selectors
    key_groups: dict[str, Identity] = field(default_factory=dict)  # by selector
    told: dict[str, object] = field(default_factory=dict)  # by selector: its ETag or keys, as last notified
    expires_at: float = 0
    is_owed_notify: bool = False  # a SUBSCRIBE gets one, even with no news
    awaits_answer: bool = False


class DocumentSubscriptions:
    """Each NOTIFY waits for the answer to the last. It has the keys of one group at most, because each key
    takes milliseconds to write and an alarm must not wait for a hundred.
    """

    def __init__(self, context: Context, authority: Authority, keys: GroupKeyServer) -> None:
        self.is_up = True
        self._context = context
        self._authority = authority
        self._keys = keys
        self._subscriptions: dict[str, _Subscription] = {}  # by dialog

    def on_subscribe(self, request: RequestReceived, user: Identity, parts: tuple[Part, ...]) -> None:
        """RFC 6665 4.2.1: starts, refreshes or ends a subscription, and sends the present state."""
        context, dialog = self._context, request.dialog or ""
        if not self.is_up:
            raise Refusal(503)
        new = _Subscription(dialog, user)
        subscription = self._subscriptions.get(dialog) if request.in_dialog else new
        if subscription is None or subscription.user != user:
            raise Refusal(481)
        if listed := next((part for part in parts if part.content_type == LIST_TYPE), None):
            _choose(subscription, listed)
        elif subscription is new:
            raise Refusal(400)
        self._subscriptions[dialog] = subscription
        asked = request.message.header("expires")
        seconds = min(header_number(asked), _DEFAULT_SECONDS) if asked else _DEFAULT_SECONDS
        context.respond(request.ref, 200, [("Expires", str(seconds))])
        subscription.expires_at, subscription.is_owed_notify = context.timers.now + seconds, True
        context.timers.start(subscription, seconds, partial(self._end, subscription, "timeout"))
        if seconds:
            self._notify(subscription)

    def notify_changes(self) -> None:
        for subscription in self._subscriptions.values():
            self._notify(subscription)

    def forget(self, dialog: str) -> None:
        if subscription := self._subscriptions.pop(dialog, None):
            self._context.timers.stop(subscription)

    def _notify(self, subscription: _Subscription) -> None:
        if subscription.awaits_answer or not self.is_up:
            return
        news = XcapDiff(self._take_changed_documents(subscription), self._take_changed_keys(subscription))
        if any(news) or subscription.is_owed_notify:
            left = max(1, round(subscription.expires_at - self._context.timers.now))
            subscription.awaits_answer, subscription.is_owed_notify = True, False
            self._send(subscription, f"active;expires={left}", news.to_part(self._authority.xcap_root))

    def _take_changed_documents(self, subscription: _Subscription) -> dict[str, str | None]:
        tags = ((selector, self._authority.etag(selector)) for selector in subscription.documents)
        changed = [(selector, tag) for selector, tag in tags if subscription.told.get(selector) != tag]
        subscription.told.update(changed[:_DOCUMENTS_IN_A_NOTIFY])
        return dict(changed[:_DOCUMENTS_IN_A_NOTIFY])

    def _take_changed_keys(self, subscription: _Subscription) -> dict[str, bytes | None]:
        for selector, group in subscription.key_groups.items():
            keys = [(each.key, each.parameters) for each in self._keys.issue(subscription.user, group)]
            if keys != subscription.told.get(selector, []):
                subscription.told[selector] = keys
                return {selector: self._keys.write_element(subscription.user, group) if keys else None}
        return {}

    def _on_answer(self, subscription: _Subscription, response: ResponseReceived) -> None:
        subscription.awaits_answer = False
        if subscription.dialog not in self._subscriptions:
            return
        if response.message.status < 300:
            self._notify(subscription)
        else:  # the client has missed something, and gets it all when it subscribes again
            self._end(subscription, "deactivated")

    def _end(self, subscription: _Subscription, reason: str) -> None:
        self.forget(subscription.dialog)
        self._send(subscription, f"terminated;reason={reason}")

    def _send(self, subscription: _Subscription, state: str, *parts: Part) -> None:
        ref = self._context.expect(partial(self._on_answer, subscription))
        content = Content((("Event", XCAP_DIFF_EVENT), ("Subscription-State", state)), parts)
        self._context.outputs.append(SendInDialog(ref, subscription.dialog, "NOTIFY", content))


def _choose(subscription: _Subscription, listed: Part) -> None:
    try:
        selectors = parse_selectors(listed.content)
    except MalformedInput:
        raise Refusal(400) from None
    groups = {selector: _KEY_SELECTOR.search(unquote(selector)) for selector in selectors}
    subscription.documents = [selector for selector, group in groups.items() if not group]
    subscription.key_groups = {selector: Identity(group[1]) for selector, group in groups.items() if group}
    subscription.told.clear()
