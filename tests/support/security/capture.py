"""All that crosses this process's IP sockets, and what an eavesdropper could read in it."""

import contextlib
import re
import socket
from collections import defaultdict

from console.errors import MalformedInput
from console.mcptt.sdp import CODECS
from console.media.codecs.registry import open_coder
from console.media.stream.rtp import parse_rtp

# Written from the list in TS 24.379 4.8, and not taken from the code that encrypts them.
_PROTECTED_ELEMENT = re.compile(
    rb"<(?:\w+:)?(mcptt-(?:access-token|request-uri|calling-user-id|called-party-id|calling-group-id|client-id)"
    rb"|originated-by|associated-group-id|emergency-ind|alert-ind|imminentperil-ind|longitude|latitude)"
    rb"(?:\s[^>]*)?>(.*?)</(?:\w+:)?\1>",
    re.DOTALL,
)
_PROTECTED_ATTRIBUTE = re.compile(
    rb'<(?:\w+:)?(entry|presence|affiliation|user)\s[^>]*?\b(?:uri|entity|group)="([^"]*)"'
)
_CIPHERTEXT = re.compile(rb"\s*<(\w+:|)EncryptedData\b.*</\1EncryptedData>\s*", re.DOTALL)
_G722_FRAME = 160


class Capture:
    def __init__(self):
        self.datagrams = []
        self.streams = defaultdict(bytearray)  # by socket and direction

    def add(self, sock, direction, data):
        if sock.family not in (socket.AF_INET, socket.AF_INET6):
            return
        if sock.type == socket.SOCK_DGRAM:
            self.datagrams.append((direction, bytes(data)))
        else:
            self.streams[sock, direction] += data

    @property
    def everything(self):
        return b"\n".join([*(data for _, data in self.datagrams), *map(bytes, list(self.streams.values()))])

    def protected_values(self):
        """The names of the elements and attributes that must be encrypted: those that are, and the rest."""
        hidden, readable = set(), set()
        for name, content in _PROTECTED_ELEMENT.findall(self.everything):
            (hidden if _CIPHERTEXT.fullmatch(content) else readable).add(name.decode())
        for name, value in _PROTECTED_ATTRIBUTE.findall(self.everything):
            (hidden if b";key-id=" in value else readable).add(name.decode())
        return hidden, readable

    def speech(self):
        """The sound of the G.722 packets that were sent, taking each payload to be clear."""
        coder, sound = open_coder(CODECS["G722"]), b""
        for direction, data in self.datagrams:
            with contextlib.suppress(MalformedInput):
                packet = parse_rtp(data)
                if direction == "out" and packet.payload_type == 9 and len(packet.payload) >= _G722_FRAME:
                    sound += coder.decode(packet.payload[:_G722_FRAME])
        return sound


def start_capture(monkeypatch):
    """The training network runs in this process, so its sockets carry all that a desk sends and receives."""
    capture = Capture()

    def tap(name, direction, carried):
        original = getattr(socket.socket, name)

        def tapped(sock, *arguments):
            result = original(sock, *arguments)
            capture.add(sock, direction, carried(arguments[0], result))
            return result

        monkeypatch.setattr(socket.socket, name, tapped)

    tap("send", "out", lambda data, count: data[:count])
    tap("sendall", "out", lambda data, _: data)
    tap("sendto", "out", lambda data, _: data)
    tap("recv", "in", lambda _, data: data)
    tap("recv_into", "in", lambda buffer, count: buffer[:count])
    tap("recvfrom", "in", lambda _, received: received[0])
    return capture
