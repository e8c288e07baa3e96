"""Watches our own affiliation (TS 24.379 9.2.1.3) and registration (RFC 3680) for the server's changes."""

from console.client.link import timing
from console.client.link.affiliation import Affiliation
from console.client.link.answers import Problem
from console.client.link.context import LinkContext
from console.client.link.registration import Registration
from console.client.link.states import LinkEvent, SubscriptionState
from console.client.link.subscriptions.subscription import Subscription
from console.errors import MalformedInput
from console.mcptt.headers import FOREVER, PREFERRED_SERVICE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.presence import PRESENCE_TYPE
from console.mcptt.reginfo import REGINFO_TYPE, parse_reginfo
from console.sip.message import Content, SipMessage

_REG_SECONDS = 600_000  # TS 24.229 5.1.1.3
_UNREACHED = "unreached"


class Watchers:
    """They only hasten what the routine checks find anyway, since not every stack or server has them."""

    def __init__(self, link: LinkContext, registration: Registration, affiliation: Affiliation) -> None:
        self._link, self._registration, self._affiliation = link, registration, affiliation
        self._presence = Subscription(link, self._presence_request, FOREVER, self._on_presence_ended)
        reg = Content((("Event", "reg"), ("Accept", REGINFO_TYPE)))
        self._reg = Subscription(link, lambda: (self._identity, reg), _REG_SECONDS, link.supervisor.on_doubt)
        self._contacts: set[str] | None = None  # the active ones, as last notified

    def start(self) -> None:
        self.follow_groups()
        self._reg.start()
        self._link.start_timer(_UNREACHED, timing.FIRST_NOTIFY_WAIT, self._on_no_request)

    def follow_groups(self) -> None:
        if self._affiliation.wanted:
            self._presence.start()

    def stop(self) -> None:
        self._presence.stop()
        self._reg.stop()
        self._affiliation.forget_notifications()
        self._contacts = None

    def on_affiliated(self) -> None:
        """Ask again about a group that was left out, should the server not say by itself."""

        def ask() -> None:
            if self._affiliation.is_contradicted:
                self._presence.refresh()

        self._link.start_timer(self, timing.CHECK_GAP, ask)

    def on_reached(self) -> None:
        """Any request shows that the server can reach us."""
        self._link.stop_timer(_UNREACHED)
        self._link.withdraw_warning(_UNREACHED)

    def on_request(self, request: SipMessage, dialog: str | None) -> None:
        self.on_reached()
        if request.method == "NOTIFY":
            self._on_notify(request, dialog)

    def on_dialog_ended(self, dialog: str) -> None:
        for subscription in (self._presence, self._reg):
            if dialog == subscription.dialog:
                subscription.on_dialog_ended()

    @property
    def _identity(self) -> Identity:
        client = self._link.client
        return client.settings.user.sip_uri or client.me

    def _presence_request(self) -> tuple[str, Content]:
        client = self._link.client
        headers = (PREFERRED_SERVICE, ("Event", "presence"), ("Accept", PRESENCE_TYPE))
        content = Content(headers, (client.info_part(McpttInfo(request_uri=client.me)),))
        return client.settings.server.participating_function, content

    def _on_notify(self, notify: SipMessage, dialog: str | None) -> None:
        if b"mcdataPresInfo" not in notify.body and (presence := notify.read_bodies().presence):
            self._affiliation.on_presence(presence, notify.raw)
        elif dialog == self._reg.dialog and notify.body:
            self._on_reginfo(notify)
        for subscription in (self._presence, self._reg):
            if dialog == subscription.dialog:
                subscription.on_notify(notify)

    def _on_no_request(self) -> None:
        """RFC 6665 4.2.1.2: a NOTIFY follows at once when a subscription is accepted."""
        if SubscriptionState.ACTIVE in (self._presence.state, self._reg.state):
            text = (
                f"{self._link.server.address} answers this desk, but a message that it owes has not arrived. "
                "A firewall may be keeping its requests out, and with them emergencies."
            )
            self._link.warn(_UNREACHED, text)

    def _on_presence_ended(self) -> None:
        self._affiliation.forget_notifications(keep_left_out=True)
        self._link.supervisor.on_doubt()

    def _on_reginfo(self, notify: SipMessage) -> None:
        """RFC 3680 5.2. Our own refreshes are notified too, so only a change counts."""
        link, is_ours = self._link, self._registration.is_ours
        try:
            info = parse_reginfo(notify.body, self._identity)
        except MalformedInput as error:
            link.warn(
                "reg", f"The server's news of this desk's registration is unreadable: {error}.", (notify.raw,)
            )
            return
        link.withdraw_warning("reg")
        before = self._contacts
        self._contacts = now = info.active_contacts(before or set())
        if any(map(is_ours, before or ())) and not any(map(is_ours, now)):
            text = f"{link.server.address} has ended this desk's registration."
            link.supervisor.handle(LinkEvent.FORGOTTEN, Problem(text, (notify.raw,)))
        elif info.is_shortened or (now != before and (before is not None or not any(map(is_ours, now)))):
            link.supervisor.on_doubt()
