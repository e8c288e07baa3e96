"""One client facing a server whose every word the test writes, in XML spelt as the clauses spell it."""

import itertools

import msgspec

from console.client.alarm import Condition
from console.client.commands import Call, addressed_to
from console.client.core import Client
from console.client.events import Event
from console.json_values import decode_identity
from console.mcptt.bodies import read_parts
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel, Priority
from console.settings.model import Settings
from console.sip import interface as sip
from console.sip.message import SipMessage
from tests.support.rig import CHAT, DESK1, EMS, ENGINE7, FIRE, uri

CLIENT_ID = "urn:uuid:11111111-2222-4333-8444-555555555555"
INFO = "application/vnd.3gpp.mcptt-info+xml"
PENDING = '399 host "149 SIP INFO request pending"'
SDP = (
    b"v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    b"m=audio 7000 RTP/AVP 9\r\nm=application 7002 udp MCPTT\r\n"
)
_NAMES = {
    "user": "mcptt-calling-user-id",
    "group": "mcptt-calling-group-id",
    "E": "emergency-ind",
    "A": "alert-ind",
    "I": "imminentperil-ind",
    "by": "originated-by",
    "org": "mc-org",
    "type": "session-type",
    "client": "mcptt-client-id",
    "receipt": "alert-ind-rcvd",
    "outstanding": "outstanding-emergency-ind",
    "broadcast": "broadcast-ind",
}


def info(ext="", **values):
    """`ext` is the content of <anyExt>."""
    elements = "".join(
        f"<{_NAMES[name]}>{str(value).lower() if isinstance(value, bool) else value}</{_NAMES[name]}>"
        for name, value in values.items()
        if value is not None
    )
    parameters = f"<mcptt-Params>{elements}{ext and f'<anyExt>{ext}</anyExt>'}</mcptt-Params>"
    return f'<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0">{parameters}</mcpttinfo>'.encode()


def message(method, xml=b"", status=0, sdp=b"", cut_short=False, **headers):
    content_type, body = (INFO, xml) if xml else ("application/sdp", sdp)
    if xml and sdp:
        content_type = "multipart/mixed;boundary=b"
        body = (
            b"--b\r\nContent-Type: application/sdp\r\n\r\n%s\r\n--b\r\nContent-Type: %s\r\n\r\n%s\r\n--b--"
            % (sdp, INFO.encode(), xml)
        )
    fields = {"content-type": [content_type]} | {
        name.replace("_", "-"): [value] for name, value in headers.items()
    }
    return SipMessage(
        method, status=status, headers=fields, body=body, raw=b"SIP\r\n\r\n" + body, cut_short=cut_short
    )


def position_settings(**sections):
    document = {
        "user": {"mcptt_id": DESK1, "name": "Desk 1", "operator": "A. Operator"},
        "server": {"address": "127.0.0.1:5060", "participating_function": uri("mcptt")},
        "groups": [{"id": FIRE, "name": "Fire North"}, {"id": EMS}, {"id": CHAT, "type": "chat"}],
        "units": [{"id": uri("engine7"), "name": "Engine 7"}],
    }
    for name, keys in sections.items():
        document[name] = document.get(name, {}) | keys
    return msgspec.convert(document, Settings, dec_hook=decode_identity)


class Scripted:
    def __init__(
        self, standing=(), register=True, keep_alive=False, token="", subscribe=False, earlier=(), **sections
    ):
        ports = [MediaPorts("127.0.0.1", port, port + 1) for port in range(4000, 4020, 2)]
        self.core = Client(
            position_settings(**sections),
            CLIENT_ID,
            ports,
            ["G722"],
            keep_alive=keep_alive,
            access_token=token,
            subscribe=subscribe,
        )
        self.now, self.outputs, self._refs = 50.0, [], itertools.count()
        self.step(lambda: self.core.start(standing, earlier))
        if register:
            self.register()
            self.wait(11)

    def register(self):
        for _ in ("REGISTER", "service authorisation", "affiliation"):
            self.answer(200)

    def step(self, act=lambda: None):
        self.core.advance(self.now, 1_800_000_000 + self.now)
        try:
            act()
        finally:
            self.outputs += self.core.take()[0]

    def wait(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now = min(end, max(self.now, self.core.deadline or end))
            self.step()

    def do(self, command):
        self.step(lambda: self.core.submit(command))

    def hear(self, event):
        self.step(lambda: self.core.on_sip(event))

    def notify(self, xml=None, cut_short=False, **values):
        body = info(**{"group": FIRE, **values}) if xml is None else xml
        self.hear(
            sip.RequestReceived(f"in-{next(self._refs)}", message("MESSAGE", body, cut_short=cut_short))
        )

    def deliver(self, *parts, cut_short=False, headers=None):
        """A MESSAGE with these (content type, body) parts."""
        body = b"".join(
            b"--b\r\nContent-Type: %s\r\n\r\n%s\r\n" % (kind.encode(), xml) for kind, xml in parts
        )
        headers = {"content-type": ["multipart/mixed;boundary=b"], **(headers or {})}
        body = body[:-30] if cut_short else body + b"--b--"
        request = SipMessage(
            "MESSAGE", headers=headers, body=body, raw=b"SIP\r\n\r\n" + body, cut_short=cut_short
        )
        self.hear(sip.RequestReceived(f"in-{next(self._refs)}", request))

    def receipt(self, **values):
        self.notify(**{"receipt": True, "client": CLIENT_ID, **values})

    def invite(self, xml=b"", sdp=SDP, **headers):
        """An incoming call; returns its dialog."""
        name = f"in-{next(self._refs)}"
        self.hear(sip.RequestReceived(name, message("INVITE", xml, sdp=sdp, call_id=name, **headers), name))
        return name

    def in_call(self, dialog, method, xml=b"", **headers):
        request = message(method, xml, sdp=SDP if method == "INVITE" else b"", **headers)
        self.hear(sip.RequestReceived(f"in-{next(self._refs)}", request, dialog, in_dialog=True))

    def bye(self, dialog):
        self.hear(sip.DialogEnded(dialog, message("BYE")))

    def refused_in_call(self, call_id, xml=b"", method="INVITE", status=491, **headers):
        """The stack has turned down a request in a dialog. An incoming call's Call-ID is its dialog."""
        request = message(method, xml, call_id=call_id, to=f"<{DESK1}>;tag=ours", **headers)
        self.hear(sip.RequestRefused(request, status))

    def answer(self, status, xml=b"", to=None, **headers):
        request = to or self.requests[-1]
        method = "INVITE" if isinstance(request, sip.Invite) else getattr(request, "method", "REGISTER")
        sdp = SDP if method == "INVITE" and status == 200 else b""
        self.hear(sip.ResponseReceived(request.ref, message(method, xml, status, sdp, **headers), b"request"))

    def sent(self, kind):
        return [output for output in self.outputs if isinstance(output, kind)]

    @property
    def requests(self):
        return self.sent(sip.Register | sip.SendRequest | sip.Invite | sip.SendInDialog)

    @property
    def events(self):
        return self.sent(Event)

    def told(self, kind):
        return [event.text for event in self.events if event.kind == kind]

    @property
    def queue(self):
        return self.core.board.queue()

    def view(self, target=FIRE):
        return self.core.view(target if isinstance(target, Channel) else Channel(target))

    def states(self, *names, on=FIRE):
        return tuple(self.view(on).spec_states()[name] for name in names)

    def alerts(self, on=FIRE):
        return {alarm.user for alarm in self.view(on).alarms if Condition.ALERT in alarm.conditions}


class OnChannel(Scripted):
    """The same steps on a prearranged, a chat or a private call."""

    def __init__(self, channel, **sections):
        super().__init__(**sections)
        self.channel, self.to = channel, addressed_to(channel)
        self.call_type = self.view(channel).call_type.value

    def three(self):
        """MEA, MEG and MEGC, or MPEA, MEPP and MEPC, the last by its final word."""
        alert, state, request = list(self.view(self.channel).spec_states().values())[:3]
        return alert, state, request.rpartition("-")[2]

    def own_emergency(self):
        self.do(Call(*self.to, Priority.EMERGENCY, alert=True))
        self.answer(200)
        return self.sent(sip.Invite)[-1].dialog

    def their_emergency(self):
        return self.invite(info(type=self.call_type, user=ENGINE7, group=self.to[0], E=True, A=True))

    def last(self):
        request = self.requests[-1]
        return read_parts(request.content.parts), dict(request.content.headers)
