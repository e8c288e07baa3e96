"""A SIP core with an MCPTT server behind it, on a plain UDP socket. It shares no code with the product."""

import asyncio
import re
import socket
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from tests.support.sip.peer import Script, Wire, compose

PIDF = (
    '<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:m="urn:3gpp:ns:mcpttPresInfo:1.0" '
    'entity="sip:desk1@example.org"><tuple id="{client}"><status>{lines}</status></tuple></presence>'
)
SILENCE = 0


def kind_of(request):
    return request["event"] if request.method == "PUBLISH" else request.method


@dataclass
class Core(asyncio.DatagramProtocol):
    answers: dict = field(default_factory=dict)  # by kind: a status, or a function that may give one
    password: str = ""
    name: str = "Scripted"
    lists_bindings: bool = True
    contact: str = ""  # the one binding
    routes_options: bool = False  # as a proxy does, for a registered identity
    requests_from: str = ""  # another host, from a new port each time
    requests_lost: bool = False
    answers_from: str = ""
    sees_us_as: str = ""
    understands: object = None  # a function: whether an affiliation that is answered 200 is also read
    always_lists: tuple = ()
    status: str = "affiliated"
    client: str = "sip:desk1@example.org"  # the id of the tuple
    groups: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def connection_made(self, transport):
        self.transport = transport
        self.address = "{}:{}".format(*transport.get_extra_info("sockname"))

    def datagram_received(self, data, source):
        request = Wire(data, source)
        if request.status:
            return
        if any(request.branch == earlier.branch for earlier in self.requests):
            return
        self.requests.append(request)
        status = self.answers.get(kind_of(request))
        status = status(request) if callable(status) else status
        if self.password and not (request["authorization"] and request.proves(self.password)):
            self.respond(request, 401, 'WWW-Authenticate: Digest realm="example.org", nonce="n"')
        elif status is None:
            getattr(self, f"on_{request.method.lower()}")(request)
        elif status != SILENCE:
            self.respond(request, *(status if isinstance(status, tuple) else (status,)))

    def on_register(self, request):
        if request["contact"]:
            self.contact = request["contact"] if request["expires"] != "0" else ""
        listed = self.contact and (self.lists_bindings or request["contact"])
        self.respond(request, 200, *([f"Contact: {self.contact}"] if listed else []))

    def on_options(self, request):
        if self.routes_options and "desk1" in request.uri:
            self.send(Script(self.address, target=request.uri).request("OPTIONS"), request.source)
            self.respond(request, 408 if self.requests_lost else 200)
        else:
            self.respond(request, 200)

    def on_publish(self, request):
        if request["event"] == "presence" and (self.understands is None or self.understands(request)):
            self.groups = re.findall(r'affiliation [^>]*group="([^"]+)"', request.body.decode())
        self.respond(request, 200, f"SIP-ETag: {request['event']}", f"Expires: {request['expires']}")

    def on_subscribe(self, request):
        if request["event"] != "presence":
            self.respond(request, 489)
            return
        copied = [f"Record-Route: {hop}" for hop in request.all("record-route")]
        self.respond(
            request, 200, f"Expires: {request['expires']}", f"Contact: <sip:{self.address}>", *copied
        )
        if request["expires"] != "0":
            groups = {*self.groups, *self.always_lists}
            lines = "".join(f'<m:affiliation group="{group}" status="{self.status}"/>' for group in groups)
            body = ("application/pidf+xml", PIDF.format(client=self.client, lines=lines).encode())
            route = [f"Route: {hop}" for hop in request.all("record-route")]
            headers = ("Event: presence", "Subscription-State: active", *route)
            self.send(
                Script(self.address).join(request).request("NOTIFY", *headers, body=body), request.source
            )

    def respond(self, request, status, *headers):
        data = request.response(status, f"Server: {self.name}", *headers)
        if self.sees_us_as:
            data = data.replace(b";branch=", f";received={self.sees_us_as};branch=".encode(), 1)
        self._send_from(self.answers_from, data, request.source)

    def send(self, request, destination):
        if not self.requests_lost:
            self._send_from(self.requests_from, request, destination)

    def scan(self, destination):
        """What a passing scanner sends."""
        fields = ["Via: SIP/2.0/UDP 127.0.0.9;branch=z9hG4bK1", "To: <sip:100@127.0.0.1>", "CSeq: 1 OPTIONS"]
        self._send_from("127.0.0.9", compose("OPTIONS sip:100@127.0.0.1 SIP/2.0", fields), destination)

    def _send_from(self, host, data, destination):
        if not host:
            self.transport.sendto(data, destination)
            return
        with socket.socket(type=socket.SOCK_DGRAM) as other:
            other.bind((host, 0))
            other.sendto(data, destination)

    def sent(self, kind):
        return [request for request in self.requests if kind_of(request) == kind]


@asynccontextmanager
async def running_core(**behaviour):
    loop = asyncio.get_running_loop()
    transport, core = await loop.create_datagram_endpoint(lambda: Core(**behaviour), ("127.0.0.1", 0))
    try:
        yield core
    finally:
        transport.close()
