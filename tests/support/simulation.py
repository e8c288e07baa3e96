"""Clients and the server joined in memory by real SIP engines, on a clock that the test moves."""

import dataclasses
import itertools
import uuid

from msgspec.structs import replace

from console.client.alarm import Condition
from console.client.core import Client
from console.client.events import Event
from console.client.media_plane import CloseStream, OpenStream, SessionConnected, SessionDisconnected
from console.mcptt.bodies import read_bodies
from console.mcptt.headers import FEATURE_TAGS
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel
from console.server.media_plane import (
    JoinSession,
    LeaveSession,
    MediaDirective,
    OpenLeg,
    RelayDescription,
    TalkerChanged,
)
from console.server.quirks.proxy import DEFAULT_PASSWORD
from console.server.quirks.server import QuirkyServer
from console.server.record import Record
from console.server.world import Quirk
from console.sip.engine.core import SipEngine, Transmit
from console.sip.interface import AgentSettings
from console.sip.message import Peer
from console.sip.parser import parse_message
from console.training.radios.registry import equip
from console.training.world import desk_settings, load_world

SERVER = Peer("udp", "127.0.0.1", 5060)
SECOND_PORT = SERVER._replace(port=5999)
EPOCH = 1_800_000_000
WORLD = dataclasses.replace(load_world(), short_data=False)  # so that only its own tests pay for MCData


def quirky_world(*quirks, **changes):
    """The shipped world with quirks. Its faults come only when a test starts them, unless told otherwise."""
    return changed_world(**{"quirks": frozenset(quirks), "quirk_seconds": 10**9, **changes})


def changed_world(users=None, groups=None, **changes):
    """The shipped world; `users` and `groups` map an id to the fields to change."""
    return dataclasses.replace(
        WORLD,
        users=tuple(dataclasses.replace(user, **(users or {}).get(user.id, {})) for user in WORLD.users),
        groups=tuple(
            dataclasses.replace(group, **(groups or {}).get(group.id, {})) for group in WORLD.groups
        ),
        **changes,
    )


def bodies_of(message):
    return read_bodies(message.header("content-type"), message.body)


class Node:
    def __init__(self, simulation, peer, engine):
        self.simulation, self.peer, self.engine = simulation, peer, engine
        self.unparsed, self._received = [], []

    @property
    def received(self):
        """Parsed only when a test looks, since that would be a fifth of a long simulation's time."""
        self._received += map(parse_message, self.unparsed)
        self.unparsed.clear()
        return self._received

    def next_deadline(self, latest):
        return min(time for time in (latest, self.engine.deadline, self.core.deadline) if time is not None)

    def source(self, transmit):
        return self.peer._replace(transport=transmit.peer.transport)

    def on_engine(self, outputs):
        for output in outputs:
            if isinstance(output, Transmit):
                self.simulation.flying.append((self.source(output), output.peer, output.data))
            else:
                self.step(lambda output=output: self.core.on_sip(output))

    def step(self, act=lambda: None):
        self.advance()
        try:
            act()
        finally:
            from_engine = []
            for output in self.take():
                if not self.absorb(output):
                    from_engine += self.engine.perform(output, self.simulation.now)
            self.on_engine(from_engine)

    def got(self, method, status=0):
        """The requests, or the responses with this status, that reached this node."""
        return [message for message in self.received if (message.method, message.status) == (method, status)]


class ClientNode(Node):
    def __init__(self, simulation, number, settings, codecs, subscribe, token, password):
        peer, self.id = Peer("udp", "127.0.0.1", 6000 + number), settings.user.mcptt_id
        agent = AgentSettings(
            self.id,
            servers=(SERVER,),
            contact_parameters=FEATURE_TAGS,
            username=self.id.short,
            password=password,
        )
        super().__init__(simulation, peer, SipEngine(agent, peer[1:]))
        first_port = 10_000 + 100 * number
        ports = [MediaPorts("127.0.0.1", port, port + 1) for port in range(first_port, first_port + 60, 2)]
        client_id = settings.user.client_id or uuid.uuid5(uuid.NAMESPACE_URL, self.id).urn
        self.core = Client(
            settings,
            client_id,
            ports,
            codecs,
            access_token=token,
            subscribe=subscribe,
            keep_alive=simulation.keep_alive,
            security=simulation.security_of(self.id),
        )
        self.events, self.streams, self.keyed = [], {}, {}
        if not simulation.world.user_by_id[self.id].desk:
            self.opened = []  # what the radio's microphone was asked
            equip(self.core, self.keyed.__setitem__, lambda *how: self.opened.append(how))

    def advance(self):
        self.core.advance(self.simulation.now, EPOCH + self.simulation.now)

    def take(self):
        return self.core.take()[0]

    def absorb(self, output):
        if isinstance(output, Event):
            self.events.append(output)
        elif isinstance(output, OpenStream):
            self.streams[output.ports] = output
        elif isinstance(output, CloseStream):
            del self.streams[output.ports]
        return isinstance(output, Event | OpenStream | CloseStream)

    def submit(self, command):
        self.step(lambda: self.core.submit(command))

    def do(self, command):
        self.submit(command)
        self.simulation.deliver_all()

    def view(self, target):
        return self.core.view(Channel(target, private=target not in self.simulation.world.group_by_id))

    def states(self, target, *names):
        states = self.view(target).spec_states()
        return tuple(states[name] for name in names)

    def holders(self, target, condition=Condition.EMERGENCY):
        return {alarm.user for alarm in self.view(target).alarms if condition in alarm.conditions}

    def alerts(self, target):
        return self.holders(target, Condition.ALERT)


class ServerNode(Node):
    def __init__(self, simulation):
        world = simulation.world
        agent = AgentSettings(world.participating_function, contact_parameters=FEATURE_TAGS)
        super().__init__(simulation, SERVER, SipEngine(agent, SERVER[1:]))
        self.core = simulation.make_server(
            RelayDescription(lambda _: MediaPorts("127.0.0.1", 9000, 9002), world.codecs)
        )
        self.records, self.directives, self._legs = [], [], {}

    def source(self, transmit):
        is_udp_request = transmit.peer.transport == "udp" and not transmit.data.startswith(b"SIP/")
        moved = is_udp_request and Quirk.ANOTHER_PORT in self.simulation.world.quirks
        return SECOND_PORT if moved and self._is_desk(transmit.peer) else super().source(transmit)

    def _is_desk(self, peer):
        return self.simulation.world.user_by_id[self.simulation.node_at(peer).id].desk

    def advance(self):
        self.core.advance(self.simulation.now, EPOCH + self.simulation.now)

    def take(self):
        return self.core.take()

    def absorb(self, output):
        """Stands in for the media plane only as far as Connect and Disconnect."""
        if isinstance(output, Record):
            self.records.append(output)
        elif isinstance(output, MediaDirective):
            self.directives.append(output)
        if isinstance(output, OpenLeg):
            self._legs[output.leg] = output
        elif isinstance(output, JoinSession) and (connect := output.connect):
            self._tell(output.leg, SessionConnected, connect.session_uri, connect.call_type, connect.group)
        elif isinstance(output, LeaveSession):
            self._tell(output.leg, SessionDisconnected, output.warning)
        return isinstance(output, Record | MediaDirective)

    def _tell(self, leg, kind, *fields):
        opened = self._legs[leg]
        self.simulation.flying.append(
            (SERVER, self.simulation.clients[opened.user].peer, kind(opened.remote.ports, *fields))
        )


class Simulation:
    def __init__(self, world=WORLD, keep_alive=False):
        self.world, self.keep_alive = world, keep_alive
        self.now = 100.0
        self.flying = []
        self.cut_off = set()
        self.clients = {}
        self.server = ServerNode(self)
        self._nodes = {SERVER: self.server}
        self._numbers = itertools.count()

    def client(
        self, user, groups=None, codecs=("G722",), subscribe=True, adjust=lambda settings: settings, **sip
    ):
        """A registered client, with what the world's quirks ask of it.

        `groups` narrows its affiliations, `sip` are keys of its [sip] table, and `adjust` changes the rest.
        """
        settings = adjust(desk_settings(self.world, "127.0.0.1:5060", user))
        token = self.token_of(user)
        password = DEFAULT_PASSWORD if Quirk.PROXY_CHALLENGE in self.world.quirks else ""
        kept = tuple(group for group in settings.groups if groups is None or group.id in groups)
        settings = replace(settings, groups=kept, sip=replace(settings.sip, **sip))
        node = self.clients[user] = ClientNode(
            self, next(self._numbers), settings, codecs, subscribe, token, password
        )
        self._nodes[node.peer] = node
        self.switch_on(node)
        self.deliver_all()
        return node

    def make_server(self, relay):
        return QuirkyServer(self.world, relay)

    def token_of(self, user):
        return "token" if Quirk.TOKEN_IN_REGISTER in self.world.quirks else ""

    def security_of(self, user):
        return None

    def switch_on(self, node):
        node.step(node.core.start)

    def channel(self, group):
        return self.server.core.context.groups[group]

    def new_peer(self):
        return Peer("udp", "127.0.0.1", 6000 + next(self._numbers))

    def attach(self, node):
        self._nodes[node.peer] = node

    def node_at(self, peer):
        return self.server if peer == SECOND_PORT else self._nodes[peer._replace(transport="udp")]

    def start_fault(self, quirk):
        self.server.step(lambda: self.server.core.start_fault(quirk))
        self.deliver_all()

    def set_talker(self, group, user):
        self.server.step(lambda: self.server.core.on_media(TalkerChanged(self.channel(group).session, user)))

    def deliver(self, index=0):
        source, destination, data = self.flying.pop(index)
        node = self.node_at(destination)
        if not isinstance(data, bytes):
            node.step(lambda: node.core.on_session(data))
        elif not {self.node_at(source).peer, node.peer} & self.cut_off:
            node.unparsed.append(data)
            node.on_engine(node.engine.receive(data, source, self.now))

    def deliver_all(self, hold=lambda destination, data: False):
        for _ in range(20_000):
            index = next((i for i, datagram in enumerate(self.flying) if not hold(*datagram[1:])), None)
            if index is None:
                return
            self.deliver(index)
        raise AssertionError("the traffic never stops")

    def wait(self, seconds, deliver=True):
        end = self.now + seconds
        while True:
            if deliver:
                self.deliver_all()
            deadlines = {node: node.next_deadline(end) for node in self._nodes.values()}
            self.now = max(self.now, min(deadlines.values()))
            for node, deadline in deadlines.items():
                if deadline <= self.now:
                    node.on_engine(node.engine.advance(self.now))
                    node.step()
            if self.now >= end:
                return self.deliver_all() if deliver else None
