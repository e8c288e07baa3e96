"""Each client's access token and CSKs (TS 24.379 7.3; TS 33.180 5.4)."""

from collections.abc import Callable
from dataclasses import dataclass, field

from console.mcptt.identity import Identity
from console.security.errors import Cause, SecurityError
from console.security.keys import Purpose, TrafficKey
from console.security.mikey.messages import draw_key, open_message, write_message
from console.security.mikey.payloads import parse_message
from console.security.mikey.private_calls import MAX_CLOCK_SKEW
from console.security.xml.encryption import XmlKey
from console.server.context import Context
from console.server.protection.authority import Authority, IssuedKeyRing

_KEYS_KEPT = 3  # messages under an earlier one may still be on their way


@dataclass
class _Client:
    token: str = field(default="", repr=False)
    keys: dict[TrafficKey, XmlKey] = field(default_factory=dict)  # the first is the one to send with


class Clients:
    """Those that have shown a good token. `on_change` is called when one's CSKs are others than before."""

    def __init__(self, context: Context, authority: Authority, on_change: Callable[[], None]) -> None:
        self._context = context
        self._authority = authority
        self._on_change = on_change
        self._ring = IssuedKeyRing(authority.issuer, context.world.participating_function)
        self._clients: dict[Identity, _Client] = {}
        self._last_upload: tuple[tuple[Identity, bytes], TrafficKey] | None = None

    def token(self, user: Identity) -> str:
        return self._clients.get(user, _Client()).token

    def csks(self, user: Identity) -> tuple[TrafficKey, ...]:
        return tuple(self._clients.get(user, _Client()).keys)

    def xml_keys(self, user: Identity) -> tuple[XmlKey, ...]:
        return tuple(self._clients.get(user, _Client()).keys.values())

    def is_authorised(self, user: Identity) -> bool:
        """Whether the last token that it showed is still good."""
        return self._authority.user_of(self.token(user)) == user

    def authorise(self, user: Identity, token: str) -> bool:
        """Takes the token if it is good, and this user's."""
        if self._authority.user_of(token) != user:
            return False
        self._clients.setdefault(user, _Client()).token = token
        return True

    def forget(self, user: Identity) -> None:
        self._clients.pop(user, None)

    def open_upload(self, user: Identity, message: bytes) -> TrafficKey:
        """The CSK in a client's key message. Requests that are sent together may carry the same one."""
        if self._last_upload is None or self._last_upload[0] != (user, message):
            if abs(parse_message(message).time - self._context.wall) > MAX_CLOCK_SKEW:
                raise SecurityError(Cause.EXPIRED, "its key message is too far off the server's clock")
            self._last_upload = (user, message), open_message(message, self._ring, Purpose.CSK, user).key
        return self._last_upload[1]

    def make_download(self, user: Identity) -> tuple[TrafficKey, bytes]:
        """A new CSK and its key message. It is read from now on, and sent with after `use`."""
        client, now = self._clients[user], self._context.wall
        key = draw_key(Purpose.CSK, self._ring, [user], now)
        client.keys = dict([*client.keys.items()][: _KEYS_KEPT - 1]) | {key: XmlKey(key, user)}
        self._on_change()
        return key, write_message(key, self._ring, user, now)

    def use(self, user: Identity, key: TrafficKey) -> None:
        client = self._clients.setdefault(user, _Client())
        if next(iter(client.keys), None) != key:
            client.keys = dict([*({key: XmlKey(key, user)} | client.keys).items()][:_KEYS_KEPT])
            self._on_change()
