"""A SipEngine on a clock that the test moves."""

from console.sip.engine.core import SipEngine, Transmit
from console.sip.interface import AgentSettings, Invite, RequestReceived, Respond, ResponseReceived
from console.sip.message import Content, Peer
from tests.support.sip.bench import DESK, EMERGENCY_OFFER, SERVICE, our_sdp, their_emergency, their_sdp
from tests.support.sip.peer import Script, Wire

SERVER = Peer("udp", "127.0.0.1", 5060)
CLIENT = Peer("udp", "127.0.0.1", 5070)


def first_outcomes(events):
    """The ref of each response, but for the one 2xx that may follow a made-up end of an INVITE."""
    refs, may_follow = [], set()
    for event in (event for event in events if isinstance(event, ResponseReceived)):
        if event.ref in may_follow and event.message.status < 300:
            may_follow.remove(event.ref)
            continue
        refs.append(event.ref)
        if event.message.method == "INVITE" and not event.message.raw:
            may_follow.add(event.ref)
    return refs


class Clocked:
    def __init__(self, settings, here, there):
        self.engine = SipEngine(settings, here[1:])
        self.there = there
        self.now = 0.0
        self.sent = []  # each Wire has `at` and `peer`
        self.events = []

    @classmethod
    def client(cls, transport="udp", **settings):
        server = SERVER._replace(transport=transport)
        return cls(AgentSettings(DESK, servers=(server,), **settings), CLIENT, server)

    @classmethod
    def server(cls, **settings):
        return cls(AgentSettings(SERVICE, **settings), SERVER, CLIENT)

    def perform(self, action):
        """Like `receive` and `wait`, returns the messages that it caused."""
        return self._note(self.engine.perform(action, self.now))

    def receive(self, data, peer=None):
        return self._note(self.engine.receive(data, peer or self.there, self.now))

    def wait(self, seconds):
        until, sent = self.now + seconds, []
        while self.engine.deadline is not None and self.engine.deadline <= until:
            self.now = max(self.now, self.engine.deadline)
            sent += self._note(self.engine.advance(self.now))
        self.now = until
        return sent

    def take_events(self):
        events, self.events = self.events, []
        return events

    def call_out(self, *headers):
        (invite,) = self.perform(Invite("invite", "call", SERVICE, EMERGENCY_OFFER))
        script = Script().join(invite)
        self.receive(invite.response(200, script.contact, *headers, body=their_sdp()))
        self.events.clear()
        return script

    def ring(self, *headers):
        script = Script()
        self.receive(script.request("INVITE", *headers, body=their_emergency()))
        event = self.events.pop()
        assert isinstance(event, RequestReceived)
        return script, event

    def call_in(self, *headers):
        script, event = self.ring(*headers)
        (self.answer,) = self.perform(Respond(event.ref, 200, Content(parts=(our_sdp(),))))
        self.receive(script.join(self.answer).request("ACK"))
        self.events.clear()
        return script, event.dialog

    def _note(self, output):
        sent = []
        for item in output:
            if isinstance(item, Transmit):
                sent.append(Wire(item.data))
                sent[-1].at, sent[-1].peer = self.now, item.peer
            else:
                self.events.append(item)
        self.sent += sent
        return sent
