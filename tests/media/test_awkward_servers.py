"""A real position on each SIP stack, against a server whose SDP and packets the test writes."""

import contextlib
import re
import socket

import pytest

from console.client import commands
from console.client.events import EventKind
from console.mcptt.floor import Floor, FloorMessage, parse_control
from console.mcptt.sdp import CODECS, parse_sdp
from console.mcptt.terms import Channel
from console.media.interface import Transmit
from console.media.stream.rtp import parse_rtp
from console.position import Position
from console.settings.model import Group, Media, Server, Settings, Sip, User
from tests.support.media.routing_bench import decoded, packets_of
from tests.support.media.sdp_text import sdp_text
from tests.support.media.sound import read_wav, sweep
from tests.support.rig import DESK1, ENGINE7, FIRE, until, uri
from tests.support.scripted import info
from tests.support.sip.peer import INFO_TYPE, ScriptedPeer, Wire, multipart

GROUP = Channel(FIRE)
G722, PCMU = CODECS["G722"], CODECS["PCMU"]


class MediaSocket(socket.socket):
    def __init__(self, host):
        super().__init__(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self.bind((host, 0))
        self.setblocking(False)
        self.port, self._arrived = self.getsockname()[1], []

    def arrived(self):
        with contextlib.suppress(BlockingIOError):
            while True:
                self._arrived.append(self.recvfrom(2000))
        return self._arrived

    def speech(self):
        packets = [parse_rtp(data) for data, _ in self.arrived() if not 200 <= data[1] <= 204]
        return [packet for packet in packets if packet.payload]

    def requests(self):
        return [m for data, _ in self.arrived() for m in parse_control(data) if m.kind is Floor.REQUEST]


class AwkwardServer(ScriptedPeer):
    """Accepts whatever is not part of a call. Floor control is on a host of its own."""

    def datagram_received(self, data, addr):
        if not data.strip():
            return
        wire, self.remote = Wire(data, addr[:2]), addr
        if wire.status or wire.method in ("INVITE", "ACK"):
            self.put(wire)
        elif wire.method == "REGISTER":
            self.answer(wire, 200, *(f"Contact: {each}" for each in wire.all("contact")), "Expires: 600")
        else:
            self.answer(wire, 489 if wire.method == "SUBSCRIBE" else 200)

    def sdp(self, *speech, **session):
        self.version += 1
        floor = (f"m=application {self.floor.port} udp MCPTT", f"c=IN IP4 {self.floor.getsockname()[0]}")
        options = "a=fmtp:MCPTT mc_priority=3;mc_floor_ssrc=77"
        return "application/sdp", sdp_text(*speech, *floor, options, version=self.version, **session)

    async def invite(self, script, body=None, answer=None):
        """Returns the desk's SDP."""
        response = await self.exchange(script, "INVITE", body=body)
        assert response.status == 200
        self.send(script.join(response).request("ACK", body=answer))
        return parse_sdp(response.body[response.body.index(b"v=0") :].split(b"\r\n--")[0])

    async def says(self, packets, source=None):
        """To wherever the desk's packets come from, as a server must behind a NAT."""
        (_, speech), (_, floor) = (await until(self.speech.arrived))[0], (await until(self.floor.arrived))[0]
        before = len(self.logged(EventKind.TRANSMISSION, ENGINE7))
        self.floor.sendto(FloorMessage(Floor.TAKEN, talker=ENGINE7).to_bytes(), floor)
        await until(lambda: self.desk.floor(GROUP).talker == ENGINE7)
        for packet in packets:
            (source or self.speech).sendto(packet.to_bytes(), speech)
        await until(lambda: self.desk.floor(GROUP).receiving)
        self.floor.sendto(FloorMessage(Floor.IDLE).to_bytes(), floor)
        (logged,) = await until(lambda: self.logged(EventKind.TRANSMISSION, ENGINE7)[before:])
        return read_wav(self.desk.recording_file(logged.recording))

    async def hears(self):
        """Grants a press. Returns its request and the first of its speech."""
        requests, packets = len(self.floor.requests()), len(self.speech.speech())
        self.desk.submit(commands.Ptt(FIRE, down=True))
        request, *_ = await until(lambda: self.floor.requests()[requests:])
        floor = self.floor.arrived()[0][1]
        self.floor.sendto(FloorMessage(Floor.GRANTED).to_bytes(), floor)
        packet, *_ = await until(lambda: [each for each in self.speech.speech()[packets:] if each.marker])
        self.desk.submit(commands.Ptt(FIRE, down=False))
        await until(lambda: self.desk.floor(GROUP).transmit is Transmit.OFF)
        self.floor.sendto(FloorMessage(Floor.IDLE).to_bytes(), floor)
        return request, packet

    def logged(self, kind, user=None):
        return [event for event in self.events if event.kind is kind and user in (None, event.user)]


@contextlib.asynccontextmanager
async def desk_and_server(folder, stack, codecs):
    server = await AwkwardServer.start()
    server.version, server.events = 0, []
    settings = Settings(
        user=User(DESK1),
        server=Server(f"127.0.0.1:{server.port}", uri("mcptt"), accept_from=("127.0.0.4",)),
        sip=Sip(stack),
        media=Media(codecs, microphone="Absent headset"),
        groups=(Group(FIRE, "Fire"),),
    )
    with (
        contextlib.closing(server),
        MediaSocket("127.0.0.3") as server.speech,
        MediaSocket("127.0.0.2") as server.floor,
    ):
        server.desk = await Position.open(
            settings, folder, lambda up: server.events.extend(e.event for e in up.entries)
        )
        try:
            await until(lambda: server.logged(EventKind.REGISTERED))
            yield server
        finally:
            await server.desk.close()


@pytest.mark.parametrize("stack", ["asyncio", "pjsua2"])
async def test_a_call_of_the_servers_through_every_kind_of_change(tmp_path, stack):
    async with desk_and_server(tmp_path, stack, ("G722", "PCMU")) as server:
        script, port, host = server.script(), server.speech.port, "127.0.0.3"

        def sdp(formats, *attributes, port=port, host=host):
            return server.sdp(
                "m=audio 0 RTP/AVP 9",
                f"m=audio {port} RTP/AVPF {formats}",
                "a=rtcp-mux",
                *attributes,
                host=host,
            )

        call = (INFO_TYPE, info(type="prearranged", user=ENGINE7, group=FIRE))
        answer = await server.invite(script, multipart(sdp("9 0"), call))
        assert (answer.layout[1:], answer.profile, answer.rtcp_mux) == (("speech", "floor"), "RTP/AVPF", True)
        for codec in (G722, PCMU, G722):  # one SSRC, and each burst from 0
            packets = packets_of(sweep(0.2), codec, sequence=0, timestamp=0)
            assert await server.says(packets) == decoded(packets, codec)
        request, packet = await server.hears()
        assert (request.ssrc, request.priority, packet.payload_type) == (77, 0, 9)

        await server.invite(script, sdp("0", "a=ptime:40"))
        _, packet = await server.hears()
        assert (packet.payload_type, len(packet.payload)) == (0, 320)

        holds = [(("a=sendonly",), {}), (("a=inactive",), {}), ((), {"host": "0.0.0.0"})]
        if stack == "pjsua2":  # it refuses an offer with no open audio line, and the call goes on as it was
            assert (await server.exchange(script, "INVITE", body=sdp("0", port=0))).status == 488
            server.send(script.request("ACK", same_branch=True))
            await until(lambda: any('"asyncio"' in each.text for each in server.logged(EventKind.WARNING)))
        else:
            holds.append(((), {"port": 0}))
        for attributes, address in holds:
            await server.invite(script, sdp("0", *attributes, **address))
            server.desk.submit(commands.Ptt(FIRE, down=True))
            await until(lambda: "on hold" in server.desk.floor(GROUP).reason)
            server.desk.submit(commands.Ptt(FIRE, down=False))
            keep_alives = len(server.speech.arrived())
            offer = await server.invite(script, answer=sdp("0"))
            assert (offer.direction, offer.ports) == ("sendrecv", answer.ports)
            await until(lambda count=keep_alives: len(server.speech.arrived()) > count + 1)
            assert (await server.hears())[1].payload_type == 0


@pytest.mark.parametrize(
    ("stack", "codec", "number"),
    [("asyncio", CODECS["AMR-WB"], 104), ("asyncio", G722, 9), ("pjsua2", G722, 9)],
)
async def test_a_call_of_ours_is_heard_by_our_numbers_or_the_cause_is_logged(tmp_path, stack, codec, number):
    async with desk_and_server(tmp_path, stack, (codec.name,)) as server:
        server.desk.submit(commands.Call(FIRE))
        invite = await server.request("INVITE")
        assert re.search(rb"a=fmtp:MCPTT .*mc_priority=15;mc_floor_ssrc=[0-9]+", invite.body)
        speech = (
            f"m=audio {server.speech.port} RTP/AVP {number}",
            f"a=rtpmap:{number} {codec.name}/{codec.clock_rate}",
        )
        body = server.sdp(*speech, "a=rtcp-mux", host="127.0.0.3")
        server.answer(invite, 200, server.script().contact, body=body)
        packets = packets_of(sweep(0.2), codec)
        with MediaSocket("127.0.0.4") as trusted, MediaSocket("127.0.0.5") as stranger:
            assert await server.says(packets, trusted) == decoded(packets, codec)
            assert (await server.hears())[1].payload_type == number
            server.floor.sendto(
                FloorMessage(Floor.TAKEN, talker=ENGINE7).to_bytes(), server.floor.arrived()[0][1]
            )
            for packet in packets:
                stranger.sendto(packet.to_bytes(), server.speech.arrived()[0][1])
        (warning,) = await until(lambda: server.logged(EventKind.WARNING, ENGINE7))
        assert warning.text.startswith(
            "engine7 is talking on Fire but cannot be heard. Packets come from 127.0.0.5"
        )
        assert warning.text in server.desk.status().warnings
        server.desk.submit(commands.HangUp(FIRE))
        await until(lambda: warning.text not in server.desk.status().warnings)
