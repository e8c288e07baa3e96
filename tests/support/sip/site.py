"""A registrar and an MCPTT server that can be made to misbehave, and a desk that uses them.

`Site` writes its own SIP and XML and does no I/O, so it serves both the simulated clock and real sockets.
"""

import asyncio
import contextlib
import itertools
import re
from collections import deque

from console.client.alarm import Condition
from console.client.core import Client
from console.client.events import Event
from console.client.states import LinkState
from console.mcptt.headers import FEATURE_TAGS
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel
from console.sip.engine.core import SipEngine, Transmit
from console.sip.interface import AgentSettings, SipAction
from console.sip.message import Peer, address_uri
from console.sip.parser import parse_message
from tests.support.ports import udp_socket
from tests.support.rig import CHAT, DESK1, EMS, FIRE
from tests.support.scripted import CLIENT_ID, INFO, info, position_settings

SILENCE = None
ALL_BUT_REGISTER = ("OPTIONS", "poc-settings", "presence", "SUBSCRIBE", "MESSAGE", "INVITE")
EVERYTHING = ("REGISTER", *ALL_BUT_REGISTER)
NOT_AFFILIATED = (403, 'Warning: 399 site "120 user is not affiliated to this group"')
USER_UNKNOWN = (404, 'Warning: 399 site "141 user unknown to the participating function"')


class Site:
    """`answers` overrides the answer to a method, or to a PUBLISH by its event.

    An answer is a status, a status with header lines, SILENCE, or a function of the request that gives one.
    """

    def __init__(self, answers=None, **habits):
        self.answers = dict(answers or {})
        self.register_seconds, self.subscribe_seconds, self.publish_seconds = 600, 3600, 4294967295
        self.lists_bindings = True  # in the answer to a query
        self.checks_state = True  # otherwise it accepts any PUBLISH, whatever it has forgotten
        self.repeats_alerts = "on affiliation"  # or "on every PUBLISH"
        self.address = "127.0.0.1"
        self.members_of = {FIRE, EMS, CHAT}
        self.rewrite_contact = lambda contact: contact
        for name, value in habits.items():
            assert hasattr(self, name), name
            setattr(self, name, value)
        self.requests, self.outbox, self.alerts = [], deque(), []
        self._serials, self._responses = itertools.count(1), {}
        self.forget_binding()
        self.forget_logon()

    def fail(self, kinds, answer):
        self.answers |= dict.fromkeys(kinds, answer)

    def mend(self):
        self.answers.clear()

    def forget_binding(self):
        self.contact = self.source = None

    def forget_logon(self):
        self.authorised, self.affiliated, self.tags, self.subscriptions = False, set(), {}, {}

    def reaches_desk(self, group=FIRE):
        return bool(self.source and self.authorised and group in self.affiliated)

    def got(self, kind):
        return [request for request in self.requests if _kind(request) == kind]

    def raise_alert(self, user, group=FIRE):
        if (user, group) not in self.alerts:
            self.alerts.append((user, group))
        self._send_alert(user, group)

    def notify(self, event, state="active", body=None):
        """`body` is a content type and a document; by default, the whole present state."""
        subscribe, source = self.subscriptions[event]
        if state.startswith("terminated"):
            del self.subscriptions[event]
        lines = [f"From: {subscribe.header('to')};tag=site", f"To: {subscribe.header('from')}"]
        lines += [f"Call-ID: {subscribe.header('call-id')}", f"Contact: <sip:site@{self.address}>"]
        lines += [f"Event: {event}", f"Subscription-State: {state}"]
        lines += [f"Route: {route}" for route in subscribe.values("record-route")]
        content = body or (self._pidf() if event == "presence" else reginfo(self.contact))
        self._request("NOTIFY", address_uri(subscribe.header("contact")), lines, *content, source)

    def receive(self, data, source):
        request = parse_message(data)
        if request.status or request.method == "ACK":
            return
        if data in self._responses:
            self.outbox.append((self._responses[data], source))
            return
        answer = self.answers.get(_kind(request), 200)
        answer = answer(request) if callable(answer) else answer
        self.requests.append(request)
        if answer is SILENCE:
            return
        waiting = len(self.outbox)
        if answer == 200:
            answer = getattr(self, f"_on_{request.method.lower()}", lambda *_: 200)(request, source)
        status, *extra = answer if isinstance(answer, tuple) else (answer,)
        to = request.header("to") + ("" if request.has_to_tag else ";tag=site")
        lines = [f"SIP/2.0 {status} Answer", *(f"Via: {via}" for via in request.values("via")), f"To: {to}"]
        lines += [f"{name}: {request.header(name.lower())}" for name in ("From", "Call-ID", "CSeq")]
        lines += [f"Record-Route: {route}" for route in request.values("record-route")]
        self._responses[data] = "\r\n".join([*lines, *extra, "Content-Length: 0", "", ""]).encode()
        self.outbox.insert(waiting, (self._responses[data], source))

    def _on_register(self, request, source):
        if contact := request.header("contact"):
            if request.header("expires") == "0" or ";expires=0" in contact:
                self.forget_binding()
            else:
                self.contact, self.source = self.rewrite_contact(address_uri(contact)), source
        if self.contact and (contact or self.lists_bindings):
            return 200, f"Contact: <{self.contact}>;expires={self.register_seconds}"
        return 200

    def _on_publish(self, request, _):
        event, earlier = _kind(request), request.header("sip-if-match")
        if self.checks_state and earlier and earlier != self.tags.get(event):
            return 412
        if event == "poc-settings":
            self.authorised = True
        elif self.checks_state and not self.authorised and "poc-settings" not in self.answers:
            return USER_UNKNOWN
        else:
            asked = re.findall(r'<affiliation group="([^"]+)"', request.body.decode())
            self.affiliated = self.members_of & set(asked)
            if not earlier or self.repeats_alerts == "on every PUBLISH":
                for user, group in self.alerts:
                    self._send_alert(user, group)
            if "presence" in self.subscriptions:
                self.notify("presence")
        self.tags[event] = f"tag{next(self._serials)}"
        return 200, f"SIP-ETag: {self.tags[event]}", f"Expires: {self.publish_seconds}"

    def _on_subscribe(self, request, source):
        event, known = request.header("event"), self.subscriptions.get(request.header("event"))
        if not request.has_to_tag:
            self.subscriptions[event] = request, source
        elif not known or known[0].header("call-id") != request.header("call-id"):
            return 481
        seconds = min(int(request.header("expires")), self.subscribe_seconds)
        self.notify(event, f"active;expires={seconds}" if seconds else "terminated;reason=timeout")
        return 200, f"Expires: {seconds}", f"Contact: <sip:site@{self.address}>"

    def _pidf(self):
        lines = "".join(f'<m:affiliation group="{group}" status="affiliated"/>' for group in self.affiliated)
        return "application/pidf+xml", (
            '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" '
            f'entity="{DESK1}"><tuple id="{DESK1}"><status>{lines}</status></tuple></presence>'
        )

    def _send_alert(self, user, group):
        if self.reaches_desk(group):
            lines = ["From: <sip:mcptt@example.org>;tag=site", f"To: <{DESK1}>"]
            lines.append(f"Call-ID: alert{next(self._serials)}")
            body = info(user=user, group=group, A=True).decode()
            self._request("MESSAGE", self.contact, lines, INFO, body, self.source)

    def _request(self, method, uri, lines, content_type, body, destination):
        serial = next(self._serials)
        head = [
            f"{method} {uri} SIP/2.0",
            f"Via: SIP/2.0/UDP {self.address};rport;branch=z9hG4bK{id(self)}.{serial}",
        ]
        tail = [f"CSeq: {serial} {method}", f"Content-Type: {content_type}", f"Content-Length: {len(body)}"]
        self.outbox.append(
            ("\r\n".join([*head, "Max-Forwards: 70", *lines, *tail, "", body]).encode(), destination)
        )


def _kind(request):
    return request.header("event") if request.method == "PUBLISH" else request.method


def reginfo(contact, state="active", event="registered", document="full"):
    element = (
        f'<contact id="1" state="{state}" event="{event}"><uri>{contact}</uri></contact>' if contact else ""
    )
    return "application/reginfo+xml", (
        f'<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="{document}">'
        f'<registration aor="{DESK1}" id="a" state="active">{element}</registration></reginfo>'
    )


class _Socket(asyncio.DatagramProtocol):
    def __init__(self, site):
        self._site = site

    def datagram_received(self, data, source):
        if data.strip():
            self._site.receive(data, source)


@contextlib.asynccontextmanager
async def on_a_socket(site):
    """Serves `site` over UDP on loopback, and yields the port."""

    async def send():
        while True:
            while site.outbox:
                transport.sendto(*site.outbox.popleft())
            await asyncio.sleep(0.01)

    loop = asyncio.get_running_loop()
    transport, _ = await loop.create_datagram_endpoint(lambda: _Socket(site), sock=udp_socket())
    site.address = "{}:{}".format(*transport.get_extra_info("sockname"))
    sending = asyncio.create_task(send())
    try:
        yield transport.get_extra_info("sockname")[1]
    finally:
        sending.cancel()
        transport.close()


class Desk:
    """The client and a real SIP engine on a simulated clock. The second site is the standby."""

    def __init__(self, *sites, subscribe=False, token="", latency=0.0, security=None, **sections):
        self.now, self.wall_offset, self.latency = 100.0, 1_800_000_000, latency
        self.events, self.actions, self._in_flight = [], [], deque()
        self._sites = {Peer("udp", "127.0.0.1", 5060 + 10 * n): site for n, site in enumerate(sites)}
        agent = AgentSettings(DESK1, servers=tuple(self._sites), contact_parameters=FEATURE_TAGS)
        self._engine = SipEngine(agent, ("127.0.0.1", 6000))
        if len(sites) > 1:
            sections["server"] = {"standby": "127.0.0.1:5070"}
        ports = [MediaPorts("127.0.0.1", port, port + 1) for port in range(4000, 4020, 2)]
        self.core = Client(
            position_settings(**sections),
            CLIENT_ID,
            ports,
            ["G722"],
            subscribe=subscribe,
            access_token=token,
            security=security,
        )
        self.step(self.core.start)
        self.wait(0)

    @property
    def state(self):
        return self.core.link.state

    def told(self, *kinds):
        return [event for event in self.events if event.kind in kinds]

    def link_history(self):
        return [event.kind.value for event in self.told("registered", "link_lost")]

    def affiliated(self):
        return [self.core.view(Channel(group)).affiliated for group in (FIRE, EMS, CHAT)]

    def alerts(self):
        return [alarm for alarm in self.core.board.queue() if Condition.ALERT in alarm.conditions]

    def do(self, command):
        self.step(lambda: self.core.submit(command))
        self.wait(0)

    def hear(self, event):
        self.step(lambda: self.core.on_sip(event))

    def step(self, act=lambda: None):
        self.core.advance(self.now, self.wall_offset + self.now)
        act()
        from_engine = []
        for output in self.core.take()[0]:
            if isinstance(output, Event):
                self.events.append(output)
            elif isinstance(output, SipAction):
                self.actions.append(output)
                from_engine += self._engine.perform(output, self.now)
        self._on_engine(from_engine)

    def wait(self, seconds, until=lambda: False):
        """Returns how long it took for `until` to hold, or None."""
        start = self.now
        for _ in range(100_000):
            self._on_engine(self._engine.advance(self.now))
            if self.core.deadline is not None and self.core.deadline <= self.now:  # as a position does
                self.step()
            is_busy = self._deliver_one()
            if until():
                return self.now - start
            if not is_busy:
                if self.now >= start + seconds:
                    return None
                arrival = self._in_flight[0][0] if self._in_flight else None
                deadlines = (start + seconds, self.core.deadline, self._engine.deadline, arrival)
                self.now = max(self.now, min(time for time in deadlines if time is not None))
        raise AssertionError("the traffic never stops")

    def comes_to(self, state, within):
        taken = self.wait(within, lambda: self.state is state)
        assert taken is not None, "\n".join(event.text for event in self.events)
        self.wait(0)
        return taken

    def stays(self, state, seconds):
        assert self.wait(seconds, lambda: self.state is not state) is None, self.events[-1].text

    def stays_registered(self, seconds):
        self.stays(LinkState.REGISTERED, seconds)

    def _on_engine(self, outputs):
        for output in outputs:
            if isinstance(output, Transmit):
                self._in_flight.append((self.now + self.latency, output.peer, output.data))
            else:
                self.hear(output)

    def _deliver_one(self):
        for peer, site in self._sites.items():
            if site.outbox:
                self._on_engine(self._engine.receive(site.outbox.popleft()[0], peer, self.now))
                return True
        if self._in_flight and self._in_flight[0][0] <= self.now:
            _, peer, data = self._in_flight.popleft()
            self._sites[peer].receive(data, "the desk")
            return True
        return False
