"""The least server that a console registers with. It sends alerts as fast as they are answered."""

import re
import socket
import threading
from contextlib import suppress

GROUP = "sip:fire-north@example.org"
_COPIED = re.compile(rb"^(?:Via|From|To|Call-ID|CSeq|Contact|Expires):.*\n", re.MULTILINE | re.IGNORECASE)
_SERIAL = re.compile(rb"Call-ID: *notice-(\d+)", re.IGNORECASE)


class Notifier:
    def __init__(self, challenge=b""):
        self._challenge = challenge
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.2)
        self.address = "{}:{}".format(*self._socket.getsockname())
        self.console = None
        self.requests = []
        self.answered = set()
        self._sent = 0
        self._changed = threading.Condition()
        self._open = True
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        self._listener.join()
        self._socket.close()

    def position_file(self, folder, stack="auto"):
        path = folder / "position.toml"
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(
            f'[user]\nmcptt_id = "sip:desk1@example.org"\n'
            f'[server]\naddress = "{self.address}"\nparticipating_function = "sip:mcptt@example.org"\n'
            f'[sip]\nstack = "{stack}"\n[media]\ncodecs = ["G722"]\n'
            f'[[groups]]\nid = "{GROUP}"\nname = "Fire North"\n'
        )
        return path

    def send(self, alerts, in_flight=8, patience=10):
        """Each is (user, raised[, organisation[, group]]). Stops early if the answers do."""
        unanswered_before = self._sent - len(self.answered)

        def has_room(most):
            with self._changed:
                return self._changed.wait_for(
                    lambda: self._sent - len(self.answered) - unanswered_before <= most, patience
                )

        for alert in alerts:
            if not has_room(in_flight - 1):
                return False
            self._sent += 1
            self._socket.sendto(self._message(self._sent, *alert), self.console)
        return has_room(0)

    def _message(self, serial, user, raised, org="", group=GROUP):
        body = (
            '<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>'
            f'<mcptt-calling-user-id type="Normal"><mcpttURI>{user}</mcpttURI></mcptt-calling-user-id>'
            f'<mcptt-calling-group-id type="Normal"><mcpttURI>{group}</mcpttURI></mcptt-calling-group-id>'
            f'<alert-ind type="Normal"><mcpttBoolean>{str(raised).lower()}</mcpttBoolean></alert-ind>'
            f"{org and f'<mc-org>{org}</mc-org>'}</mcptt-Params></mcpttinfo>"
        ).encode()
        head = (
            f"MESSAGE sip:desk1@{self.console[0]}:{self.console[1]} SIP/2.0\r\n"
            f"Via: SIP/2.0/UDP {self.address};branch=z9hG4bK-{serial}\r\nMax-Forwards: 70\r\n"
            f"From: <sip:mcptt@example.org>;tag={serial}\r\nTo: <sip:desk1@example.org>\r\n"
            f"Call-ID: notice-{serial}\r\nCSeq: 1 MESSAGE\r\n"
            f"Content-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        return head.encode() + body

    def _listen(self):
        while self._open:
            with suppress(TimeoutError, ConnectionError):
                self._take(*self._socket.recvfrom(65536))

    def _take(self, data, peer):
        head = data.partition(b"\r\n\r\n")[0] + b"\r\n"
        if head.startswith(b"SIP/2.0 200"):
            with self._changed:
                self.answered.add(int(_SERIAL.search(head)[1]))
                self._changed.notify_all()
        elif head.strip() and not head.startswith(b"SIP/2.0"):
            self.console = peer
            self.requests.append(data)
            status = b"489 Bad Event" if head.startswith(b"SUBSCRIBE") else b"200 OK"
            copied = b"".join(_COPIED.findall(head))
            if self._challenge and b"Authorization:" not in head:
                status, copied = b"401 Unauthorized", copied + b"WWW-Authenticate: %b\r\n" % self._challenge
            self._socket.sendto(b"SIP/2.0 %b\r\n%bContent-Length: 0\r\n\r\n" % (status, copied), peer)
