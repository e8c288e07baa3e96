"""The CSK, which protects XML and floor control between us and the server (TS 33.180 5.4, 9.2.1)."""

from console.client.context import Context
from console.mcptt.multipart import Part
from console.security.errors import Cause, SecurityError
from console.security.keys import Purpose, TrafficKey
from console.security.kms.key_ring import KeyRing
from console.security.mikey.carriage import mikey_part
from console.security.mikey.messages import draw_key, open_message, write_message
from console.security.mikey.private_calls import MAX_CLOCK_SKEW
from console.security.xml.encryption import XmlKey
from console.settings.model import Network

_KEYS_KEPT = 3  # messages under an earlier one may still be on their way


class ClientServerKeys:
    """One user's, for one run. The newest comes first, and is the one to send with."""

    def __init__(self, context: Context) -> None:
        self.keys: tuple[TrafficKey, ...] = ()
        self.xml_keys: tuple[XmlKey, ...] = ()
        self._context = context
        self._used_ids: set[int] = set()
        self._last_download = 0  # the time in its message
        self._upload: Part | None = None
        self._upload_of: tuple[object, ...] = ()

    def prepare(self, ring: KeyRing) -> None:
        """Draw the first key. Raises if the ring has no keys with which to send it."""
        if not self.keys:
            ring.keys_at(self._context.wall)
            self._use(draw_key(Purpose.CSK, ring, [self._server], self._context.wall), ring.user)

    def upload_part(self, ring: KeyRing) -> Part:
        """The key message for the server. Requests that go in the same second share one."""
        now, network = self._context.wall, self._context.settings.network or Network()
        subject = (self.keys[0].id, self._server, int(now))
        if self._upload is None or subject != self._upload_of:
            message = write_message(
                self.keys[0], ring, self._server, now, hide_identities=network.hide_identities
            )
            self._upload, self._upload_of = mikey_part(message, as_base64=network.mikey_base64), subject
        return self._upload

    def download(self, message: bytes, ring: KeyRing) -> bool:
        """Take a new key from the server. False if it is the one in use; an old one cannot come back."""
        received = open_message(message, ring, Purpose.CSK, self._server)
        if self.keys and received.key == self.keys[0]:
            return False
        if (skew := abs(self._context.wall - received.time)) > MAX_CLOCK_SKEW:
            raise SecurityError(Cause.EXPIRED, f"the key message is {skew:.0f} s off our clock")
        if received.key.id in self._used_ids or received.time < self._last_download:
            raise SecurityError(Cause.REPLAY, "the key has been used before")
        if received.parameters.revoked and not (self._context.settings.network or Network()).ignore_revoked:
            raise SecurityError(Cause.REVOKED, "the key is marked as revoked")
        self._last_download = received.time
        self._use(received.key, ring.user)
        return True

    @property
    def _server(self) -> str:
        settings = self._context.settings
        named = settings.network.csk_receiver if settings.network else None
        return str(named or settings.server.participating_function)

    def _use(self, key: TrafficKey, user: str) -> None:
        self._used_ids.add(key.id)
        self.keys = (key, *self.keys)[:_KEYS_KEPT]
        self.xml_keys = (XmlKey(key, user), *self.xml_keys)[:_KEYS_KEPT]
