"""A short-lived SIP client with which the connection test asks its questions."""

import asyncio
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from console.errors import MalformedInput
from console.mcptt.bodies import read_parts
from console.mcptt.identity import Identity
from console.mcptt.multipart import split_parts
from console.mcptt.presence import Presence
from console.sip.aio.agent import AsyncioAgent
from console.sip.interface import (
    AgentSettings,
    HangUp,
    RequestReceived,
    RequestRefused,
    Respond,
    ResponseReceived,
    SendRequest,
    SipAction,
    SipEvent,
    TrafficIgnored,
)
from console.sip.message import SipMessage, address_uri
from console.sip.parser import parse_message
from console.sip.writer import made_up

if TYPE_CHECKING:
    from console.diagnosis.checks.protection import BodyProtection

# Longer than the stack takes to give up on a connection, whose reason is better than ours.
ANSWER_SECONDS = 6.0
# For what a server need not answer, or follows up with a request of its own.
BRIEF_SECONDS = 3.0


class Probe:
    """Always on the asyncio stack, since a console in this process may have pjsua2."""

    _agent: AsyncioAgent

    def __init__(self, identity: Identity, protection: "BodyProtection | None") -> None:
        self.requests: list[SipMessage] = []  # that reached us from a trusted host
        self.presences: list[Presence] = []
        self.strangers: list[str] = []  # hosts that sent something for this desk, and were not heard
        self.protection_faults: list[str] = []  # of requests that reached us
        self._identity = identity
        self._protection = protection
        self._refs = (f"probe-{serial}" for serial in itertools.count())
        self._answers: dict[str, SipMessage] = {}
        self._subscriptions: list[str] = []
        self._changed = asyncio.Event()

    @classmethod
    async def open(cls, settings: AgentSettings, protection: "BodyProtection | None" = None) -> "Probe":
        probe = cls(Identity(settings.identity), protection)
        probe._agent = await AsyncioAgent.open(settings, probe._on_event)
        return probe

    @property
    def address(self) -> tuple[str, int]:
        return self._agent.address

    async def ask(self, request: Callable[[str], SipAction], *, briefly: bool = False) -> SipMessage:
        """The final response to the request made for a new ref; without `raw` if none came."""
        ref = next(self._refs)
        action = request(ref)
        if isinstance(action, SendRequest) and action.method == "SUBSCRIBE":
            self._subscriptions.append(ref)
        self._agent.perform(action)
        await self.wait_until(lambda: ref in self._answers, briefly=briefly)
        return self._answers.get(ref) or made_up("", 408, "The server did not answer.")

    async def wait_until(self, condition: Callable[[], object], *, briefly: bool = True) -> None:
        """Returns when the condition holds or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(BRIEF_SECONDS if briefly else ANSWER_SECONDS):
                while not condition():
                    self._changed.clear()
                    await self._changed.wait()

    def unsubscribe(self) -> None:
        while self._subscriptions:
            self._agent.perform(HangUp(self._subscriptions.pop()))

    async def close(self) -> None:
        await self._agent.close()

    def _on_event(self, event: SipEvent) -> None:
        match event:
            case ResponseReceived():
                self._answers.setdefault(event.ref, event.message)
            case RequestReceived(message=message):
                self.requests.append(message)
                # No operator would see a call or an alert here, so the sender must not think it delivered.
                self._agent.perform(
                    Respond(event.ref, 200 if message.method in ("NOTIFY", "OPTIONS") else 480)
                )
                if message.method == "NOTIFY" and (presence := self._presence_in(message)):
                    self.presences.append(presence)
            case RequestRefused():
                self.requests.append(event.message)
            case TrafficIgnored(stranger=peer) if peer and peer.host not in self.strangers:
                if self._may_be_for_us(event.raw):
                    self.strangers.append(peer.host)
        self._changed.set()

    def _presence_in(self, notify: SipMessage) -> Presence | None:
        if self._protection is None:
            return notify.read_bodies().presence
        try:
            opened = self._protection.unprotect(split_parts(notify.header("content-type"), notify.body))
        except MalformedInput as error:
            self.protection_faults.append(str(error))
            return None
        presence = read_parts(opened.parts).presence
        if not opened.trusted and notify.header("event").startswith("presence"):
            self.protection_faults.append(opened.sentence)
        return presence

    def _may_be_for_us(self, raw: bytes) -> bool:
        """Keeps a passing scanner out of the advice. A stranger's connection is closed unread."""
        try:
            message = parse_message(raw)
        except MalformedInput:
            return not raw
        return self._identity == address_uri(message.header("from" if message.status else "to"))
