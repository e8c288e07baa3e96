"""A scripted SIP peer on plain sockets. It shares no code with the stacks that it tests."""

import asyncio
import hashlib
import itertools
import re
from collections import deque

PATIENCE = 20
INFO_TYPE = "application/vnd.3gpp.mcptt-info+xml"
_serials = itertools.count(1)


def sdp(*media, port=40000):
    lines = {
        "audio": [f"m=audio {port} RTP/AVP 9", "a=rtpmap:9 G722/8000", "a=sendrecv"],
        "amr": [f"m=audio {port} RTP/AVP 97", "a=rtpmap:97 AMR-WB/16000"],
        "floor": [f"m=application {port + 2} udp MCPTT", "a=fmtp:MCPTT mc_queueing"],
        "video": [f"m=video {port + 4} RTP/AVP 31"],
        "no video": ["m=video 0 RTP/AVP 31"],
    }
    session = ["v=0", "o=- 1 1 IN IP4 127.0.0.1", "s=-", "c=IN IP4 127.0.0.1", "t=0 0"]
    chosen = [line for name in media or ("audio", "floor") for line in lines[name]]
    return "".join(f"{line}\r\n" for line in session + chosen).encode()


def multipart(*parts):
    """The Content-Type and body for (type, bytes) pairs."""
    body = b"".join(
        b"--cut\r\nContent-Type: %s\r\n\r\n%s\r\n" % (kind.encode(), data) for kind, data in parts
    )
    return "multipart/mixed;boundary=cut", body + b"--cut--\r\n"


def compose(start, headers, body=None):
    """`body` is a (type, bytes) pair."""
    kind, data = body or (None, b"")
    lines = [start, *headers, *([f"Content-Type: {kind}"] if kind else []), f"Content-Length: {len(data)}"]
    return "\r\n".join([*lines, "", ""]).encode() + data


class Wire:
    """A message as it crossed the socket."""

    def __init__(self, raw, source=None):
        self.raw, self.source = raw, source
        head, _, self.body = raw.partition(b"\r\n\r\n")
        self.start, *lines = head.decode().split("\r\n")
        self.fields = [(name.lower(), value.strip()) for name, _, value in (x.partition(":") for x in lines)]
        self.status = int(self.start.split()[1]) if self.start.startswith("SIP/") else 0
        self.uri = None if self.status else self.start.split()[1]
        self.sequence, self.method = int(self["cseq"].split()[0]), self["cseq"].split()[1]

    def __getitem__(self, name):
        return next(iter(self.all(name)), None)

    def __repr__(self):
        return f"<{self.start} / {self['cseq']}>"

    def all(self, name):
        return [value for key, value in self.fields if key == name]

    @property
    def branch(self):
        return re.search(r"branch=([^;]+)", self["via"])[1]

    def response(self, status, *headers, body=None, tag="peer"):
        to = self["to"] if "tag=" in self["to"] or status == 100 else f"{self['to']};tag={tag}"
        copied = [f"Via: {via}" for via in self.all("via")]
        copied += [
            f"From: {self['from']}",
            f"To: {to}",
            f"Call-ID: {self['call-id']}",
            f"CSeq: {self['cseq']}",
        ]
        return compose(f"SIP/2.0 {status} Reason", [*copied, *headers], body)

    def proves(self, password, header="authorization"):
        """Whether its digest is the one that RFC 7616 3.4.1 gives for this password."""
        given = {name: text.strip('"') for name, text in re.findall(r'(\w+)=("[^"]*"|[^,\s]+)', self[header])}
        algorithm = {"MD5": hashlib.md5, "SHA-256": hashlib.sha256}[given.get("algorithm", "MD5").upper()]

        def digest(*fields):
            return algorithm(":".join(fields).encode()).hexdigest()

        protection = [given[name] for name in ("nc", "cnonce", "qop")] if "qop" in given else []
        secret = digest(given["username"], given["realm"], password)
        return given["response"] == digest(secret, given["nonce"], *protection, digest(self.method, self.uri))


class Script:
    """Writes the peer's requests with one Call-ID: a lone request, or a whole dialog."""

    def __init__(self, sent_by="127.0.0.1:5060", transport="UDP", target="sip:desk@example.org"):
        self.sent_by, self.transport, self.target = sent_by, transport, target
        self.call_id = f"call-{next(_serials):08}"
        self.local, self.remote = "<sip:mcptt@example.org>;tag=peer", "<sip:desk@example.org>"
        self.contact = f"Contact: <sip:session@{sent_by};transport={transport.lower()}>"
        self.sequence = 0
        self.branch = None

    def join(self, message):
        """Takes the dialog from the other side's INVITE or SUBSCRIBE, or from its response to ours."""
        self.call_id = message["call-id"]
        self.remote = message["to" if message.status else "from"]
        if not message.status:
            self.local = f"{message['to']};tag=peer"
        if message["contact"]:
            self.target = re.search("<([^>]+)>", message["contact"])[1]
        return self

    def request(self, method, *headers, body=None, same_branch=False):
        self.sequence += method not in ("ACK", "CANCEL")
        if not same_branch and method != "CANCEL":
            self.branch = f"z9hG4bK-{next(_serials):08}"
        own = [
            f"Via: SIP/2.0/{self.transport} {self.sent_by};branch={self.branch};rport",
            "Max-Forwards: 70",
            f"From: {self.local}",
            f"To: {self.remote}",
            f"Call-ID: {self.call_id}",
            f"CSeq: {self.sequence} {method}",
            *([self.contact] if method in ("INVITE", "UPDATE", "SUBSCRIBE", "NOTIFY") else []),
        ]
        return compose(f"{method} {self.target} SIP/2.0", [*own, *headers], body)


class Mailbox:
    """Things that arrive, to be taken in any order."""

    def __init__(self):
        self.items = deque()
        self._arrived = asyncio.Event()

    def put(self, item):
        self.items.append(item)
        self._arrived.set()

    async def take(self, wanted=lambda _: True):
        try:
            async with asyncio.timeout(PATIENCE):
                while (item := next(filter(wanted, self.items), None)) is None:
                    self._arrived.clear()
                    await self._arrived.wait()
        except TimeoutError:
            raise AssertionError(f"it never came; these did: {list(self.items)}") from None
        self.items.remove(item)
        return item


class Events(Mailbox):
    """An agent's handler."""

    def __call__(self, event):
        self.put(event)

    async def next(self, kind, **fields):
        return await self.take(
            lambda event: isinstance(event, kind) and all(getattr(event, k) == v for k, v in fields.items())
        )

    def of(self, kind):
        return [event for event in self.items if isinstance(event, kind)]


class ScriptedPeer(Mailbox, asyncio.DatagramProtocol):
    """Listens on UDP alone, or on TCP or TLS alone."""

    @classmethod
    async def start(cls, transport="udp", host="127.0.0.1", tls=None, port=0):
        peer = cls()
        peer.transport, peer.host, peer.connections, peer.remote = transport, host, [], None
        if transport == "udp":
            loop = asyncio.get_running_loop()
            peer._listener, _ = await loop.create_datagram_endpoint(lambda: peer, local_addr=(host, port))
            peer.port = peer._listener.get_extra_info("sockname")[1]
        else:
            peer._listener = await asyncio.start_server(peer._serve, host, port, ssl=tls)
            peer.port = peer._listener.sockets[0].getsockname()[1]
        peer._readers = []
        return peer

    def script(self):
        return Script(
            f"{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}", self.transport.upper()
        )

    def datagram_received(self, data, addr):
        self.put(Wire(data, addr[:2]))

    async def connect(self, address):
        """Opens a connection of its own, on which it then sends."""
        reader, writer = await asyncio.open_connection(*address, local_addr=(self.host, 0))
        self.connections.append(writer)
        self._readers.append(asyncio.create_task(self._read(reader, writer)))

    def send(self, data):
        if self.transport == "udp":
            self._listener.sendto(data, self.remote)
        else:
            self.connections[-1].write(data)

    def answer(self, request, status, *headers, **options):
        self.send(request.response(status, *headers, **options))

    async def request(self, method, after=0):
        """The next such request whose CSeq is above `after`; so retransmissions can be passed over."""
        return await self.take(lambda x: not x.status and x.method == method and x.sequence > after)

    async def response(self, script, method=None):
        """The final response to the script's latest request."""
        return await self.take(
            lambda x: (
                x.status >= 200
                and (x["call-id"], x.sequence) == (script.call_id, script.sequence)
                and method in (None, x.method)
            )
        )

    async def exchange(self, script, method, *headers, **options):
        self.send(script.request(method, *headers, **options))
        return await self.response(script, method)

    def close(self):
        self._listener.close()
        for writer in self.connections:
            writer.transport.abort()

    async def _serve(self, reader, writer):
        self.connections.append(writer)
        await self._read(reader, writer)

    async def _read(self, reader, writer):
        try:
            while True:
                head = (await reader.readuntil(b"\r\n\r\n")).lstrip()
                if head:
                    body = await reader.readexactly(int(re.search(rb"Content-Length: *(\d+)", head)[1]))
                    self.put(Wire(head + body, writer.get_extra_info("peername")[:2]))
        except (asyncio.IncompleteReadError, OSError):
            writer.transport.abort()
