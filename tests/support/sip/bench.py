"""An agent under test, with a scripted peer as its server."""

import importlib.util

import pytest

from console.mcptt.multipart import Part
from console.sip.interface import (
    AckReceived,
    AgentSettings,
    Invite,
    Register,
    RequestReceived,
    Respond,
    ResponseReceived,
    SendRequest,
)
from console.sip.message import Content, Peer
from console.sip.stacks import open_agent
from tests.support.sip.peer import INFO_TYPE, Events, ScriptedPeer, multipart, sdp

needs_pjsua2 = pytest.mark.skipif(not importlib.util.find_spec("pjsua2"), reason="pjsua2 has no wheel here")
STACKS = ["asyncio", pytest.param("pjsua2", marks=needs_pjsua2)]

DESK = "sip:desk@example.org"
SERVICE = "sip:mcptt@example.org"
PASSWORD = "correct horse"
FEATURE_TAGS = ';+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"'
EMERGENCY = "<mcpttinfo><emergency-ind>true</emergency-ind><mc-org>Räddning</mc-org></mcpttinfo>".encode()
INFO = Part(INFO_TYPE, EMERGENCY)
OUR_PORT = 50000


def our_sdp(*media):
    return Part("application/sdp", sdp(*media, port=OUR_PORT))


def their_sdp(*media):
    return "application/sdp", sdp(*media)


def their_emergency(*media):
    return multipart(their_sdp(*media), (INFO_TYPE, EMERGENCY))


EMERGENCY_OFFER = Content((("Resource-Priority", "mcpttp.15"),), (our_sdp(), INFO))


class Bench:
    def __init__(self, stack):
        self.stack = stack
        self.events = Events()
        self.on_event = lambda event: None
        self.agent = None
        self._peers = []

    def answer_at_once(self, content):
        """From now on the handler accepts each request as it hears of it, as the client does."""
        self.on_event = lambda event: (
            isinstance(event, RequestReceived) and self.perform(Respond(event.ref, 200, content))
        )

    def _handle(self, event):
        self.events(event)
        self.on_event(event)

    async def new_peer(self, *arguments, **options):
        self._peers.append(await ScriptedPeer.start(*arguments, **options))
        self._peers[-1].remote = self.agent and self.agent.address
        return self._peers[-1]

    async def open(self, transport="udp", host="127.0.0.1", name=None, peer=None, standby=None, **settings):
        self.peer = peer or await self.new_peer(transport, host)
        servers = [Peer(transport, name or host, self.peer.port)]
        servers += [Peer(transport, standby.host, standby.port)] if standby else []
        usual = {"listen": ("0.0.0.0", 0), "contact_parameters": FEATURE_TAGS, "password": PASSWORD}
        settings = AgentSettings(DESK, servers=tuple(servers), **usual | settings)
        self.agent = await open_agent(self.stack, settings, self._handle)
        self.perform = self.agent.perform
        for each in self._peers:
            each.remote = self.agent.address
        return self

    async def close(self):
        if self.agent:
            await self.agent.close()
        for peer in self._peers:
            peer.close()

    async def outcome(self, ref):
        return (await self.events.next(ResponseReceived, ref=ref)).message

    async def register(self):
        self.perform(Register("register", 600))
        request = await self.peer.request("REGISTER")
        self.peer.answer(request, 200, f"Contact: {request['contact']};expires=600")
        assert (await self.outcome("register")).status == 200
        return request

    async def settle(self):
        """A round trip, after which the agent has dealt with all that the peer sent before."""
        self.perform(SendRequest("settle", "OPTIONS", SERVICE))
        self.peer.answer(await self.peer.request("OPTIONS"), 200)
        await self.outcome("settle")

    async def call_out(self, *headers, dialog="call", media=()):
        """An answered call of ours. Returns the peer's side of it."""
        self.perform(
            Invite("invite", dialog, SERVICE, Content(EMERGENCY_OFFER.headers, (our_sdp(*media), INFO)))
        )
        self.invite = await self.peer.take(lambda x: x.uri == SERVICE and x.method == "INVITE")
        script = self.peer.script().join(self.invite)
        self.peer.answer(self.invite, 200, script.contact, *headers, body=their_sdp(*media))
        assert (await self.outcome("invite")).status == 200
        self.ack = await self.peer.take(lambda x: x.method == "ACK" and x["call-id"] == script.call_id)
        return script

    async def ring(self, *headers, media=()):
        """A call of the peer's, not yet answered. Returns its side of it, and the event."""
        script = self.peer.script()
        self.peer.send(script.request("INVITE", *headers, body=their_emergency(*media)))
        return script, await self.events.next(RequestReceived)

    async def call_in(self, *headers, media=(), answer=None):
        """An answered call of the peer's. Returns its side of it, and the dialog's name."""
        script, event = await self.ring(*headers, media=media)
        self.perform(Respond(event.ref, 200, Content(parts=(our_sdp(*answer or media),))))
        self.answer = await self.peer.response(script)
        assert self.answer.status == 200
        self.peer.send(script.join(self.answer).request("ACK"))
        await self.events.next(AckReceived, dialog=event.dialog)
        return script, event.dialog
