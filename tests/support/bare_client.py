"""A SIP engine in a Simulation that sends just what a test tells it to, and accepts whatever comes."""

import itertools

from console.mcptt.headers import FOREVER
from console.mcptt.info import McpttInfo
from console.mcptt.presence import presence_part, settings_part
from console.mcptt.sdp import MediaPorts, MediaSession
from console.mcptt.warnings import warning_codes
from console.sip import interface as sip
from console.sip.engine.core import SipEngine
from console.sip.message import Content
from tests.support.simulation import SERVER, Node, bodies_of

PORTS = MediaPorts("127.0.0.1", 40000, 40002)


def outcome(response):
    """The status, and any MCPTT warning codes."""
    return response.status, *warning_codes(response.values("warning"))


class BareClient(Node):
    deadline = None

    def __init__(self, simulation, user, password=""):
        peer, self.id, self.core = simulation.new_peer(), user, self
        agent = sip.AgentSettings(user, servers=(SERVER,), username=user.short, password=password)
        super().__init__(simulation, peer, SipEngine(agent, peer[1:]))
        self.statuses = {}  # what to answer each method with, if not 200; None for no answer
        self.dialog = ""  # the latest call
        self.media = MediaSession(PORTS, ("G722",), 1)
        self._actions, self._responses, self._refs = [], {}, (f"ref-{n}" for n in itertools.count())
        simulation.attach(self)

    def advance(self):
        pass

    def take(self):
        actions, self._actions = self._actions, []
        return actions

    def absorb(self, output):
        return False

    def on_sip(self, event):
        if isinstance(event, sip.ResponseReceived):
            self._responses[event.ref] = event.message
        elif isinstance(event, sip.RequestReceived) and (
            status := self.statuses.get(event.message.method, 200)
        ):
            offer, parts = event.message.read_bodies().sdp, ()
            if event.message.method == "INVITE":
                self.dialog = event.dialog
            if offer and self.media.receive_offer(offer):
                parts = (self.media.answer(),)
            elif event.message.method == "INVITE":
                parts = (self.media.offer(),)
            self._actions.append(
                sip.Respond(event.ref, status, Content(parts=parts if status == 200 else ()))
            )

    def perform(self, action):
        """Returns the final response, or None if there is none yet."""
        self.step(lambda: self._actions.append(action))
        self.simulation.deliver_all()
        return self._responses.get(getattr(action, "ref", ""))

    def register(self, expires=600, *parts):
        return self.perform(sip.Register(next(self._refs), expires, Content(parts=parts)))

    def request(self, method, *parts, **headers):
        uri = self.simulation.world.participating_function
        self.last_ref = next(self._refs)
        return self.perform(sip.SendRequest(self.last_ref, method, uri, _content(parts, headers)))

    def in_dialog(self, dialog, method, *parts, **headers):
        return self.perform(sip.SendInDialog(next(self._refs), dialog, method, _content(parts, headers)))

    def authorise(self, client_id="urn:uuid:1", **headers):
        parts = McpttInfo(client_id=client_id).to_part(), settings_part(client_id, automatic_answer=True)
        return self.request("PUBLISH", *parts, **{"event": "poc-settings", "expires": FOREVER, **headers})

    def affiliate(self, *groups, **headers):
        document = presence_part(self.id, "urn:uuid:1", groups, "p1")
        return self.request("PUBLISH", document, **{"event": "presence", "expires": FOREVER, **headers})

    def subscribe(self, event="presence"):
        """Returns the subscription's dialog."""
        assert self.request("SUBSCRIBE", event=event, expires=FOREVER).status == 200
        return self.last_ref

    def log_on(self, *groups):
        assert [self.register().status, self.authorise().status, self.affiliate(*groups).status] == [200] * 3
        return self

    def message(self, **info):
        return self.request("MESSAGE", McpttInfo(**info).to_part())

    def invite(self, *parts, headers=None, offer=None, **info):
        self.dialog, uri = next(self._refs), self.simulation.world.participating_function
        content = _content((offer or self.media.offer(), McpttInfo(**info).to_part(), *parts), headers or {})
        return self.perform(sip.Invite(next(self._refs), self.dialog, uri, content))

    def reinvite(self, headers=None, **info):
        parts = self.media.offer(), McpttInfo(**info).to_part()
        return self.in_dialog(self.dialog, "INVITE", *parts, **(headers or {}))

    def told(self, method="MESSAGE"):
        """The info of each such request so far, with the indicators of its own form in the usual fields."""
        return [bodies_of(request).by_form()[-1] for request in self.got(method)]


def _content(parts, headers):
    return Content(tuple((name.replace("_", "-"), str(value)) for name, value in headers.items()), parts)
