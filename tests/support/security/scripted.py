"""A client on a secured network, facing a server whose every word the test writes and protects."""

from dataclasses import replace
from functools import cache

from console.client.core import Client
from console.client.media_plane import OpenStream
from console.client.protection.secured import Credentials, Protection
from console.mcptt.multipart import Part, split_parts
from console.mcptt.sdp import MediaPorts
from console.provisioning import state
from console.security.keys import Purpose
from console.security.kms.issuer import Issuer
from console.security.mikey.carriage import message_in_parts
from console.security.mikey.messages import open_message
from console.security.xml.bodies import Policy, protect
from console.security.xml.encryption import XmlKey
from console.sip import interface as sip
from console.sip.message import Content
from console.sip.parser import parse_message
from console.sip.writer import write_message
from tests.support.rig import DESK1, FIRE, uri
from tests.support.scripted import CLIENT_ID, INFO, Scripted, info, position_settings

NOW = 1_800_000_050
SERVER, GMS, CMS = uri("mcptt"), uri("gms"), uri("cms")
TOKEN = "the-access-token"


@cache
def issuer():
    return Issuer("kms.example.org")


@cache
def ring_of(user):
    return issuer().key_ring(str(user), NOW)


def credentials(user=DESK1, **switches):
    return Credentials(ring_of(user), state.Protection(**switches), GMS, CMS, ("profile.xml",), ("fire.xml",))


def on_the_wire(start, parts=(), *lines):
    return parse_message(write_message([start, *lines], Content(parts=tuple(parts))))


def parts_of(message):
    return split_parts(message.header("content-type"), message.body)


class SecuredDesk(Scripted):
    """The steps of `Scripted`, protected as the CSK from the client's PUBLISH allows."""

    def __init__(self, switches=None, provider=None, subscribe=False, **sections):
        ports = [MediaPorts("127.0.0.1", port, port + 1) for port in range(4000, 4020, 2)]
        self.core = Client(
            position_settings(**sections),
            CLIENT_ID,
            ports,
            ["G722"],
            keep_alive=False,
            access_token=TOKEN,
            subscribe=subscribe,
            security=lambda context: Protection(context, provider),
        )
        self.protection = self.core.context.security
        self.now, self.outputs, self._refs = 50.0, [], iter(range(10**6))
        self.step(lambda: self.protection.use(credentials(**switches or {})))
        self.step(self.core.start)
        self.answer(200)
        upload = message_in_parts(self.requests[-1].content.parts)
        self.csk = open_message(upload, ring_of(SERVER), Purpose.CSK, DESK1).key
        self.answer(200)
        self.answer(200, to=[each for each in self.sent(sip.SendRequest) if each.method == "PUBLISH"][-1])
        self.wait(11)

    @property
    def key(self):
        return XmlKey(self.csk, DESK1)

    def sealed(self, key=None, policy=Policy(), **values):  # noqa: B008 (immutable)
        return protect([Part(INFO, info(**{"group": FIRE, **values}))], key or self.key, policy)

    def request(self, parts, method="MESSAGE", dialog=None, *lines):
        """Returns the status and the warning code of the answer."""
        name = f"in-{next(self._refs)}"
        message = on_the_wire(f"{method} {DESK1} SIP/2.0", parts, f"Call-ID: {name}", *lines)
        starts = name if method == "INVITE" else None
        self.hear(sip.RequestReceived(name, message, dialog or starts, in_dialog=dialog is not None))
        response = [each for each in self.sent(sip.Respond) if each.ref == name][-1]
        self.last_request = name
        return response.status, dict(response.content.headers).get("Warning", "").partition('"')[2][:3]

    def respond(self, status, parts=(), *lines, to=None):
        request = to or self.requests[-1]
        method = "INVITE" if isinstance(request, sip.Invite) else request.method
        sent = on_the_wire(f"{method} {SERVER} SIP/2.0", request.content.parts)
        message = on_the_wire(f"SIP/2.0 {status} Answer", parts, *lines)
        self.hear(sip.ResponseReceived(request.ref, replace(message, method=method), sent.raw))

    @property
    def keys(self):
        """Those that the media plane was last given."""
        return self.sent(OpenStream)[-1].keys
