"""Service authorisation (TS 24.379 7.2.2) and affiliation (9.2.1), both by PUBLISH."""

from collections.abc import Callable
from functools import partial

from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.requests.reports import shortfall_of
from console.mcptt.headers import FOREVER, PREFERRED_SERVICE, header_number
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.presence import PRESENCE_TYPE, Presence, presence_part, settings_part
from console.mcptt.terms import Channel
from console.sip.interface import ResponseReceived, SendRequest
from console.sip.message import Content

PATIENCE_SECONDS = 3  # a server that ignores PUBLISH does not hold up the start
RETRY_SECONDS = 30
REPLAY_SECONDS = 4

_SERVICE = "poc-settings"
_GROUPS = "presence"
_STEP_NAMES = {_SERVICE: "Service authorisation", _GROUPS: "Affiliation"}
_CONSEQUENCE = "Emergencies may not reach this desk."
_NOT_AUTHORISED = (401, 403, 404, 407)


class Affiliation:
    def __init__(self, context: Context, access_token: str, *, subscribe: bool) -> None:
        self.warnings: dict[str, str] = {}
        self._context = context
        self._access_token = access_token
        self._subscribe = subscribe
        self._tags: dict[str, str] = {}
        self._refs: dict[str, str] = {}
        self._waiting_for: str | None = None
        self._on_ready: Callable[[], None] = lambda: None
        self._on_refused: Callable[[str, tuple[bytes, ...]], None] = lambda *_: None
        self._replay_until = 0.0
        self._replayed: set[tuple[Channel | None, Identity | None]] = set()
        limit = context.settings.limits.max_affiliations
        self._wanted = [group.id for group in context.settings.groups][:limit]

    def takes_for_replay(self, channel: Channel | None, user: Identity | None) -> bool:
        """Just after affiliation a server tells us what stands (12.1.3.4), once for each user."""
        first = (channel, user) not in self._replayed
        if replay := first and self._context.timers.now < self._replay_until:
            self._replayed.add((channel, user))
        return replay

    def start(
        self, on_ready: Callable[[], None], on_refused: Callable[[str, tuple[bytes, ...]], None]
    ) -> None:
        self._on_ready, self._on_refused = on_ready, on_refused
        self._begin(_SERVICE)

    def reset(self) -> None:
        self._waiting_for = None
        self._tags.clear()
        for event, ref in self._refs.items():
            self._context.forget(ref)
            self._context.timers.stop(("publish", event))
        self._context.timers.stop("publish patience")

    def on_presence(self, presence: Presence, raw: bytes) -> None:
        context = self._context
        if presence.entity != context.me:
            return
        ours = [line for line in presence.affiliations if line.client == context.client_id]
        if not ours and not any(line.client.startswith("urn:uuid:") for line in presence.affiliations):
            ours = list(presence.affiliations)
        status = {line.group: line.status or "affiliated" for line in ours}
        for group in context.settings.groups:
            state = status.get(group.id)
            context.line(Channel(group.id)).affiliated = (
                None if state == "affiliating" else state == "affiliated"
            )
        self._warn_of_unaffiliated((raw,))

    def _begin(self, event: str) -> None:
        self._waiting_for = event
        if event == _GROUPS:
            self._replay_until = self._context.timers.now + REPLAY_SECONDS
            self._replayed.clear()
        self._publish(event)
        self._context.timers.start(
            "publish patience", PATIENCE_SECONDS, partial(self._go_on_unanswered, event)
        )

    def _go_on_unanswered(self, event: str) -> None:
        self._warn(event, f"{_STEP_NAMES[event]} has not been answered. {_CONSEQUENCE}", ())
        self._go_on(event)

    def _go_on(self, event: str) -> None:
        if self._waiting_for != event:
            return
        self._waiting_for = None
        self._context.timers.stop("publish patience")
        if event == _SERVICE and self._wanted:
            self._begin(_GROUPS)
            return
        if self._subscribe and self._wanted:
            # Only to learn which groups the server turned down; its answer is not needed.
            part = self._context.info_part(McpttInfo(request_uri=self._context.me))
            self._send(self._context.expect(), "SUBSCRIBE", _GROUPS, (part,), ("Accept", PRESENCE_TYPE))
        self._on_ready()

    def _publish(self, event: str) -> None:
        context = self._context
        if event == _SERVICE:
            token = self._access_token or None
            info = McpttInfo(
                access_token=token, request_uri=None if token else context.me, client_id=context.client_id
            )
            automatic = context.settings.sip.answer_private_calls == "auto"
            document = settings_part(context.client_id, automatic_answer=automatic)
        else:
            info = McpttInfo(request_uri=context.me)
            document = presence_part(
                context.me, context.client_id, self._wanted, f"publication-{context.serial()}"
            )
        self._refs[event] = ref = context.expect(partial(self._on_published, event))
        match = [("SIP-If-Match", self._tags[event])] if event in self._tags else []
        self._send(ref, "PUBLISH", event, (context.info_part(info), document), *match)

    def _send(
        self, ref: str, method: str, event: str, parts: tuple[Part, ...], *headers: tuple[str, str]
    ) -> None:
        content = Content((PREFERRED_SERVICE, ("Event", event), ("Expires", str(FOREVER)), *headers), parts)
        self._context.outputs.append(
            SendRequest(ref, method, self._context.settings.server.participating_function, content)
        )

    def _on_published(self, event: str, response: ResponseReceived) -> None:
        context, message = self._context, response.message
        again = partial(self._publish, event)
        if message.status == 412 and self._tags.pop(event, ""):
            again()
            return
        if message.status < 300:
            self.warnings.pop(event, None)
            if tag := message.header("sip-etag"):
                self._tags[event] = tag
            context.timers.start(
                ("publish", event), max(1, (header_number(message.header("expires")) or FOREVER) / 2), again
            )
            if event == _GROUPS and len(self._wanted) < len(context.settings.groups):
                for group in context.settings.groups[len(self._wanted) :]:
                    context.line(Channel(group.id)).affiliated = False
                self._warn_of_unaffiliated(evidence(response))
        else:
            problem = f"{_STEP_NAMES[event]} failed. {shortfall_of(message).reason}"
            if event == _SERVICE and message.status in _NOT_AUTHORISED:
                self._on_refused(problem, evidence(response))
                return
            self._warn(event, f"{problem} {_CONSEQUENCE}", evidence(response))
            context.timers.start(("publish", event), RETRY_SECONDS, again)
        self._go_on(event)

    def _warn_of_unaffiliated(self, sip: tuple[bytes, ...]) -> None:
        context = self._context
        names = [
            context.directory.name(channel.id)
            for channel, line in context.lines.items()
            if line.affiliated is False
        ]
        if names:
            shown = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            self._warn(
                "unaffiliated",
                f"This desk is not affiliated to {shown}, and gets no emergencies from there.",
                sip,
            )
        else:
            self.warnings.pop("unaffiliated", None)

    def _warn(self, subject: str, text: str, sip: tuple[bytes, ...]) -> None:
        if self.warnings.get(subject) != text:
            self.warnings[subject] = text
            self._context.emit(EventKind.WARNING, text, sip=sip)
