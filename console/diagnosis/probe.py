"""A short-lived SIP client with which the connection test asks one question at a time."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import replace

from console.mcptt.bodies import read_bodies
from console.mcptt.presence import Presence
from console.sip.aio.agent import AsyncioAgent
from console.sip.interface import (
    AgentSettings,
    RequestReceived,
    Respond,
    ResponseReceived,
    SipAction,
    SipEvent,
)
from console.sip.message import SipMessage
from console.sip.writer import made_up

# Longer than the stack takes to give up on a connection, whose reason is better than ours.
ANSWER_SECONDS = 6.0


class Probe:
    """On the asyncio stack and a free port: a running console may have pjsua2 and the configured port."""

    _agent: AsyncioAgent

    def __init__(self) -> None:
        self.presences: asyncio.Queue[Presence] = asyncio.Queue()
        self.turned_away = 0  # calls and notifications, which no operator would see here
        self._refs = (f"probe-{serial}" for serial in itertools.count())
        self._answers: dict[str, asyncio.Future[SipMessage]] = {}

    @classmethod
    async def open(cls, settings: AgentSettings) -> "Probe":
        probe = cls()
        probe._agent = await AsyncioAgent.open(
            replace(settings, listen=(settings.listen[0], 0)), probe._on_event
        )
        return probe

    async def ask(self, request: Callable[[str], SipAction], seconds: float | None = None) -> SipMessage:
        """The final response to the request made for a new ref; without `raw` if none came."""
        ref = next(self._refs)
        self._answers[ref] = asyncio.get_running_loop().create_future()
        self._agent.perform(request(ref))
        try:
            return await asyncio.wait_for(self._answers[ref], seconds or ANSWER_SECONDS)
        except TimeoutError:
            return made_up("", 408, "The server did not answer.")
        finally:
            del self._answers[ref]

    async def close(self) -> None:
        await self._agent.close()

    def _on_event(self, event: SipEvent) -> None:
        match event:
            case ResponseReceived() if event.ref in self._answers and not self._answers[event.ref].done():
                self._answers[event.ref].set_result(event.message)
            case RequestReceived(message=message) if message.method in ("NOTIFY", "OPTIONS"):
                self._agent.perform(Respond(event.ref, 200))
                if presence := read_bodies(message.header("content-type"), message.body).presence:
                    self.presences.put_nowait(presence)
            case RequestReceived():
                self.turned_away += 1
                self._agent.perform(Respond(event.ref, 480))
