"""Whose traffic counts, and how often the rest is reported."""

from collections.abc import Iterable
from dataclasses import replace

from console.sip.addresses import canonical_host, format_address, ip_address, parse_address
from console.sip.interface import AgentSettings, TrafficIgnored
from console.sip.message import Peer

_ANY_PORT = 0
_REPORTS_PER_MINUTE = 5
_REPORTED_BYTES = 8192


class Trust:
    """A client hears its servers' hosts, from any port, and `also_trust`. A server hears everyone."""

    def __init__(self, settings: AgentSettings) -> None:
        self._everyone = not settings.servers
        self._servers = {server: [canonical_host(server.host)] for server in settings.servers}
        self._others = [parse_address(text, _ANY_PORT) for text in settings.also_trust]
        self._resolved: dict[str, list[str]] = {}
        self._in_use: list[str] = []
        self._ports: dict[str, set[int]] = {}
        self._index()

    @property
    def other_names(self) -> set[str]:
        """The host names in `also_trust`."""
        return {host for host, _ in self._others if not ip_address(host)}

    def learn_name(self, name: str, addresses: Iterable[str]) -> None:
        self._resolved[name] = list(addresses)
        self._index()

    def learn_server(self, server: Peer, addresses: Iterable[str]) -> None:
        self._servers[server] = list(addresses)
        self._index()

    def use_host(self, host: str) -> None:
        """The host that we send to is heard, even when DNS has stopped naming it."""
        self._in_use = [host]
        self._index()

    def knows(self, host: str) -> bool:
        return self._everyone or host in self._ports

    def admits(self, peer: Peer) -> bool:
        """A connection comes from any port, so there the host decides."""
        if self._everyone or peer.transport in ("tcp", "tls"):
            return self.knows(peer.host)
        ports = self._ports.get(peer.host, ())
        return peer.port in ports or _ANY_PORT in ports

    def _index(self) -> None:
        self._ports = {
            host: {_ANY_PORT} for hosts in (*self._servers.values(), self._in_use) for host in hosts
        }
        for name, port in self._others:
            for host in self._resolved.get(name, [name]):
                self._ports.setdefault(host, set()).add(port)


class DropReports:
    """Makes a few reports a minute of each kind, so that strangers cannot hide a server's faults."""

    def __init__(self) -> None:
        self._counts: dict[str, tuple[float, int]] = {}

    def stranger(self, peer: Peer, raw: bytes, now: float) -> list[TrafficIgnored]:
        cause = f'it is not a configured server. If it should be heard, add "{peer.host}" to accept_from'
        return [replace(report, stranger=peer) for report in self.report("stranger", peer, cause, raw, now)]

    def report(self, kind: str, peer: Peer, cause: str, raw: bytes, now: float) -> list[TrafficIgnored]:
        until, count = self._counts.get(kind, (now, 0))
        if now >= until:
            until, count = now + 60, 0
        self._counts[kind] = (until, count + 1)
        if count >= _REPORTS_PER_MINUTE:
            return []
        reason = f"Traffic from {format_address(peer.host, peer.port)} was ignored: {cause}."
        return [TrafficIgnored(reason, raw[:_REPORTED_BYTES])]
