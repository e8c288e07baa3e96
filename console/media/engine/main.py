"""The sound engine's process: sockets, devices and the disk around a `AudioRouter`.

It is a process because Qt holds Python's lock through long calls, which would stop a thread's sound too.
"""

import gc
import os
import pickle
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from console.client.media_plane import CloseStream, OpenStream
from console.mcptt.sdp import MediaPorts
from console.media import engine_messages
from console.media.engine.device_keeper import DeviceKeeper
from console.media.engine.devices import native_errors_hidden
from console.media.engine.loop import Loop
from console.media.engine.mixer_input import MixerInput
from console.media.engine.recordings import Recorder
from console.media.engine.routing import AudioRouter
from console.media.engine.sockets import LARGEST_DATAGRAM, destination, numeric_host
from console.media.interface import SoundProblem

_STUCK_SECONDS = 12.0
_CLOSING_SECONDS = 2.0


def main(arguments: list[str]) -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads would spin
    sys.setswitchinterval(0.001)  # the speaker's thread must not wait long for the lock
    setup: engine_messages.Setup = pickle.load(sys.stdin.buffer)
    with native_errors_hidden():
        engine = Engine(setup)
        gc.freeze()
        engine.run()
        os._exit(0)  # the devices' threads must not call into an interpreter that is shutting down


class Engine:
    def __init__(self, setup: engine_messages.Setup) -> None:
        media = setup.media
        self._loop = Loop()
        self._programme = MixerInput()
        self._problems: dict[str, str] = {}
        self._inbound, self._outbound = bytearray(), bytearray()
        self._resolving: dict[MediaPorts, OpenStream] = {}
        self._unreachable: dict[MediaPorts, str] = {}  # the warning for each slot that cannot send
        self._recorder = Recorder(
            setup.recordings,
            media.recall_hours,
            media.recall_megabytes,
            lambda text: self._report(SoundProblem("recordings", text)),
        )
        self._devices = DeviceKeeper(media, self._new_player, self._capture, self._report)
        self._studio = AudioRouter(
            setup.user,
            media,
            self._loop.timers,
            self._programme,
            self,
            self._recorder,
            self._send,
            self._report,
        )
        self._control, *sockets = map(_adopt, setup.sockets)
        self._loop.watch(self._control, self._read_orders)
        lines = [(ports, is_floor) for ports in setup.ports for is_floor in (False, True)]
        self._sockets = dict(zip(lines, sockets, strict=True))
        for line, sock in self._sockets.items():
            self._loop.watch(sock, partial(self._read_datagram, sock, *line))

    def run(self) -> None:
        self._tell(SoundProblem("engine", ""))
        self._beat()
        self._loop.run()
        self._recorder.close(_CLOSING_SECONDS)
        self._loop.run_posted()

    def use_speaker(self, seconds: float = 0.0) -> bool:
        self._devices.need(self._devices.speaker, seconds)
        return not self._devices.speaker.absent

    def use_microphone(self) -> bool:
        self._devices.need(self._devices.microphone)
        return not self._devices.microphone.absent

    def _new_player(self) -> Callable[[int], bytes]:
        from console.media.engine.mixer import Mixer  # NumPy is not loaded until there is a speaker

        return Mixer(self._programme, time.monotonic).render

    def _capture(self, pcm: bytes) -> None:
        self._loop.post(partial(self._studio.captured, pcm, time.monotonic()))

    def _read_orders(self) -> None:
        data = b""
        with suppress(ConnectionError):
            data = self._control.recv(2**16)
        self._inbound += data
        for order in engine_messages.take_messages(self._inbound) if data else [engine_messages.Stop()]:
            self._loop.post(partial(self._obey, order))
        self._loop.run_posted()

    def _obey(self, order: engine_messages.Order) -> None:
        if isinstance(order, OpenStream | CloseStream):
            self._resolving.pop(order.ports, None)
        if not isinstance(order, OpenStream):
            self._studio.obey(order)
        elif host := numeric_host(order.remote.ports.host):
            self._open(order, host)
        else:
            self._resolving[order.ports] = order
            threading.Thread(target=self._resolve, args=(order,), daemon=True).start()
        if isinstance(order, CloseStream):
            self._unreachable.pop(order.ports, None)
        elif isinstance(order, engine_messages.Stop):
            self._loop.running = False

    def _resolve(self, stream: OpenStream) -> None:
        name = stream.remote.ports.host

        def finish(host: str | None) -> None:
            if self._resolving.get(stream.ports) is not stream:
                return
            if host is None:
                self._cannot_reach(stream.ports, name, "the name is not known")
            else:
                self._open(stream, host)

        try:
            found = socket.getaddrinfo(name, None, self._sockets[stream.ports, False].family)
        except (OSError, UnicodeError):
            self._loop.post(partial(finish, None))
        else:
            self._loop.post(partial(finish, str(found[0][4][0])))

    def _open(self, stream: OpenStream, host: str) -> None:
        remote = replace(stream.remote, ports=stream.remote.ports._replace(host=host))
        self._studio.obey(replace(stream, remote=remote))

    def _read_datagram(self, sock: socket.socket, ports: MediaPorts, is_floor: bool) -> None:
        try:
            data, source = sock.recvfrom(LARGEST_DATAGRAM)
        except OSError:  # Windows reports here that an earlier datagram was refused
            return
        self._studio.endpoint.receive(ports, is_floor, data, source[0])

    def _send(self, ports: MediaPorts, is_floor: bool, data: bytes, remote: MediaPorts) -> None:
        if (address := destination(remote, is_floor)) is None:
            return
        try:
            self._sockets[ports, is_floor].sendto(data, address)
        except OSError as error:
            self._cannot_reach(ports, remote.host, error.strerror or str(error))
        else:
            self._unreachable.pop(ports, None)
            self._tell_unreachable()

    def _cannot_reach(self, ports: MediaPorts, host: str, cause: str) -> None:
        self._unreachable[ports] = f"Speech cannot be sent to {host}: {cause}."
        self._tell_unreachable()

    def _tell_unreachable(self) -> None:
        self._tell(SoundProblem("engine", next(iter(self._unreachable.values()), "")))

    def _report(self, report: engine_messages.Report) -> None:
        self._loop.post(partial(self._tell, report))

    def _tell(self, report: engine_messages.Report) -> None:
        if isinstance(report, SoundProblem):
            if self._problems.get(report.subject) == report.text:
                return
            self._problems[report.subject] = report.text
        self._outbound += engine_messages.frame(report)
        self._flush()

    def _flush(self) -> None:
        """Never waits for the console, which may be busy."""
        with suppress(BlockingIOError, ConnectionError):
            del self._outbound[: self._control.send(self._outbound)]
        if self._outbound:
            self._loop.timers.start("flush", 0.05, self._flush)

    def _beat(self) -> None:
        self._loop.timers.start("beat", engine_messages.HEARTBEAT_SECONDS, self._beat)
        self._tell(self._studio.levels)
        if time.monotonic() - self._devices.last_check > _STUCK_SECONDS:
            self._tell(SoundProblem("speaker", "The sound system does not answer: alarms may not be heard."))
            if self._studio.endpoint.is_quiet:  # only a new process gets the thread back
                self._loop.running = False


def _adopt(shared: int | bytes) -> socket.socket:
    if sys.platform == "win32":
        return socket.fromshare(shared)
    assert isinstance(shared, int)
    return socket.socket(fileno=shared)
