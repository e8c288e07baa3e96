"""Turns the names of servers into addresses, off the event loop (RFC 3263 4.2)."""

import asyncio
import concurrent.futures
import socket
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

from console.sip.addresses import canonical_host, default_port, ip_address
from console.sip.interface import AgentSettings
from console.sip.limits import RESOLVE_SECONDS
from console.sip.location.srv import NoReply, look_up_srv
from console.sip.message import Peer
from console.sip.network import Unreachable, cannot_listen, family_of, is_loopback
from console.sip.trust import Trust

_REFRESH_SECONDS = 1.0  # how long to wait for a new answer when there is an earlier one
_MAX_SRV_RECORDS = 16

_Result = TypeVar("_Result")


class Target(NamedTuple):
    """One of the places at which a server can be tried."""

    peer: Peer  # with an IP address and a port
    name: str  # the host name that gave the address
    from_srv: bool = False


async def find_addresses(name: str) -> list[str]:
    """Empty if the name cannot be resolved."""
    if ip_address(name):
        return [name]
    try:
        found = await _in_thread(lambda: socket.getaddrinfo(name, None, type=socket.SOCK_DGRAM))
    except (OSError, UnicodeError):
        return []
    return list(dict.fromkeys(canonical_host(str(entry[4][0])) for entry in found))


async def find_listen_host(listen: tuple[str, int]) -> str:
    if addresses := await find_addresses(canonical_host(listen[0])):
        return min(addresses, key=family_of)
    raise cannot_listen(listen, "the name could not be resolved")


async def find_targets(
    server: Peer, earlier: Sequence[Target] = (), preferred: socket.AddressFamily = socket.AF_INET
) -> list[Target]:
    """Best first. A name without a port is looked up as SRV, and failing that gets the default port."""
    name, places = canonical_host(server.host), None
    if not server.port and not ip_address(name) and not is_loopback(name):
        try:
            places = await _in_thread(lambda: look_up_srv(name, server.transport))
        except NoReply:
            if any(target.from_srv for target in earlier):
                return list(earlier)
    from_srv = places is not None
    places = (
        [(name, server.port or default_port(server.transport))]
        if places is None
        else places[:_MAX_SRV_RECORDS]
    )
    found = await asyncio.gather(*(find_addresses(host) for host, _ in places))
    return [
        Target(Peer(server.transport, address, port), host, from_srv)
        for (host, port), addresses in zip(places, found, strict=True)
        for address in sorted(addresses, key=lambda address: family_of(address) != preferred)
    ]


class Resolver:
    """Keeps the last good answer for each name in the settings, and tells `Trust` of it."""

    def __init__(self, settings: AgentSettings, trust: Trust) -> None:
        self._settings, self._trust = settings, trust
        self._targets: dict[Peer, list[Target]] = {}
        self._lookups: dict[Peer | str, asyncio.Task[None]] = {}

    def refresh(self) -> None:
        """Starts to look every name up again."""
        running = {subject for subject, lookup in self._lookups.items() if not lookup.done()}
        for server in set(self._settings.servers) - running:
            if not ip_address(server.host):
                self._lookups[server] = asyncio.create_task(self._look_up_server(server))
        for name in self._trust.other_names - running:
            self._lookups[name] = asyncio.create_task(self._look_up_name(name))

    async def targets(self, server: Peer) -> list[Target]:
        """Waits a while for a lookup that is under way. Raises Unreachable."""
        if ip_address(server.host):
            port = server.port or default_port(server.transport)
            return [Target(Peer(server.transport, canonical_host(server.host), port), server.host)]
        if not self._lookups[server].done():
            patience = _REFRESH_SECONDS if server in self._targets else RESOLVE_SECONDS
            await asyncio.wait([self._lookups[server]], timeout=patience)
        if server not in self._targets:
            raise Unreachable(f"The host name {server.host} could not be resolved.")
        return self._targets[server]

    def close(self) -> None:
        for lookup in self._lookups.values():
            lookup.cancel()

    async def _look_up_server(self, server: Peer) -> None:
        preferred = family_of(self._settings.listen[0])
        if targets := await find_targets(server, self._targets.get(server, ()), preferred):
            self._targets[server] = targets
            self._trust.learn_server(server, [target.peer.host for target in targets])

    async def _look_up_name(self, name: str) -> None:
        if addresses := await find_addresses(name):
            self._trust.learn_name(name, addresses)


async def _in_thread(look_up: Callable[[], _Result]) -> _Result:
    """Not the loop's executor: a lookup that hangs there would keep the program from ending."""
    result: concurrent.futures.Future[_Result] = concurrent.futures.Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(look_up())
        except Exception as error:  # noqa: BLE001  raised again where the result is awaited
            result.set_exception(error)

    threading.Thread(target=run, name="DNS lookup", daemon=True).start()
    return await asyncio.wrap_future(result)
