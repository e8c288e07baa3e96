"""The engine's `Network`: reads and writes the media sockets, and looks host names up."""

import socket
import threading
from collections.abc import Callable, Collection, Mapping
from functools import partial

from console.mcptt.sdp import Address, MediaPorts
from console.media.engine.loop import Loop
from console.media.engine.sockets import LARGEST_DATAGRAM, numeric_host, plain_host
from console.media.stream.network import Port


class UdpNetwork:
    """`on_problem` gets the reason why some call cannot send, or nothing once they all can."""

    def __init__(
        self,
        loop: Loop,
        sockets: Mapping[tuple[MediaPorts, Port], socket.socket],
        server_hosts: Collection[str],
        on_datagram: Callable[[MediaPorts, Port, bytes, str], None],
        on_problem: Callable[[str], None],
    ) -> None:
        self._loop = loop
        self._sockets = sockets
        self._server_hosts = server_hosts
        self._on_datagram = on_datagram
        self._on_problem = on_problem
        self._addresses: dict[str, list[str]] = {}  # of each name: the last good answer, or none
        self._waiting: dict[str, list[Callable[[], None]]] = {}  # for each look-up that is going on
        self._unreachable: dict[tuple[MediaPorts, Port], str] = {}
        self._routes: dict[tuple[socket.socket, str], str] = {}  # each host as its socket must be given it
        for (ports, port), sock in sockets.items():
            loop.watch(sock, partial(self._read, sock, ports, port))
        self.look_up((), lambda: None)

    def look_up(self, hosts: Collection[str], on_done: Callable[[], None]) -> bool:
        """Asks anew for these and for the servers. If false, `on_done` follows when all of `hosts` are in."""
        unknown = {host for host in hosts if not self._addresses_of(host)}

        def note(name: str) -> None:
            unknown.remove(name)
            if not unknown:
                on_done()

        for name in {*hosts, *self._server_hosts}:
            if numeric_host(name) is None and name not in self._waiting:
                self._waiting[name] = []
                threading.Thread(target=self._resolve, args=(name,), daemon=True).start()
        for name in unknown:
            self._waiting[name].append(partial(note, name))
        return not unknown

    def is_server(self, address: str, names: Collection[str]) -> bool:
        return any(address in self._addresses_of(name) for name in (*names, *self._server_hosts))

    def send(self, ports: MediaPorts, port: Port, data: bytes, destination: Address) -> None:
        sock, (host, number) = self._sockets[ports, port], destination
        try:
            sock.sendto(data, (self._routes.get((sock, host)) or self._route(sock, host), number))
        except OSError as error:
            if port is not Port.RTCP:  # no speech is lost with a report
                self._unreachable[ports, port] = (
                    f"Speech cannot be sent to {host}: {error.strerror or error}."
                )
                self._tell_problem()
        else:
            if self._unreachable.pop((ports, port), ""):
                self._tell_problem()

    def forget(self, ports: MediaPorts) -> None:
        """Their call has ended or changed, and with it whatever kept them from sending."""
        self._routes.clear()
        self._unreachable = {key: text for key, text in self._unreachable.items() if key[0] != ports}
        self._tell_problem()

    def _read(self, sock: socket.socket, ports: MediaPorts, port: Port) -> None:
        try:
            data, source = sock.recvfrom(LARGEST_DATAGRAM)
        except OSError:  # Windows reports here that an earlier datagram was refused
            return
        self._on_datagram(ports, port, data, plain_host(source[0]))

    def _addresses_of(self, host: str) -> list[str]:
        return [address] if (address := numeric_host(host)) else self._addresses.get(host, [])

    def _route(self, sock: socket.socket, host: str) -> str:
        """Of a name's addresses, the first that this socket can reach, IPv4 before IPv6."""
        is_ipv6 = sock.family == socket.AF_INET6
        is_dual_stack = is_ipv6 and sock.getsockname()[0] == "::"
        addresses = sorted(self._addresses_of(host), key=lambda address: ":" in address)
        usable = [address for address in addresses if is_dual_stack or (":" in address) == is_ipv6]
        if not usable:
            raise OSError("one address is IPv4 and the other IPv6" if addresses else "the name is not known")
        self._routes[sock, host] = f"::ffff:{usable[0]}" if is_ipv6 and ":" not in usable[0] else usable[0]
        return self._routes[sock, host]

    def _resolve(self, name: str) -> None:
        """On a thread of its own, as a name server may take many seconds."""
        try:
            found = [str(entry[4][0]) for entry in socket.getaddrinfo(name, None, type=socket.SOCK_DGRAM)]
        except (OSError, UnicodeError):
            found = []  # `send` says so to whoever needs the name
        self._loop.post(partial(self._note_addresses, name, found))

    def _note_addresses(self, name: str, found: list[str]) -> None:
        if found:
            self._addresses[name] = found
        for waiter in self._waiting.pop(name):
            waiter()

    def _tell_problem(self) -> None:
        self._on_problem(next(iter(self._unreachable.values()), ""))
