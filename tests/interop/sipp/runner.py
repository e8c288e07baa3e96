"""Runs SIPp, one process for each exchange, all behind one UDP address.

A SIPp scenario follows a single Call-ID, and an MCPTT procedure spans several. So a switchboard owns the
address and passes each datagram, unchanged, to the run that has its Call-ID. A request waits there until
a scenario that begins with its method is played.
"""

import asyncio
import contextlib
import re
import shutil

import psutil
import pytest

from tests.interop.sipp.scenario import KEEP_ALIVE, document
from tests.support.ports import LOOPBACK, free_port, udp_socket
from tests.support.rig import until

needs_sipp = pytest.mark.skipif(not shutil.which("sipp"), reason="SIPp (sip-tester) is not installed")


class ScenarioFailed(AssertionError):
    pass


def _listens_or_has_ended(process, port):
    with contextlib.suppress(psutil.NoSuchProcess):
        if any(one.laddr.port == port for one in psutil.Process(process.pid).net_connections("udp4")):
            return True
    return process.returncode is not None


def _call_id(datagram):
    return re.search(rb"(?im)^(?:call-id|i) *: *(\S+)", datagram)[1]


def _ok(request):
    echoed = re.findall(
        rb"(?im)^(?:via|from|to|call-id|cseq|contact) *:.*\n", request.partition(b"\r\n\r\n")[0] + b"\r\n"
    )
    return b"SIP/2.0 200 OK\r\n%bSIP-ETag: routine\r\nContent-Length: 0\r\n\r\n" % b"".join(echoed)


class Run:
    """One scenario under way. Awaiting it raises unless SIPp exits with 0."""

    def __init__(self, board, steps, stem):
        self.address = (LOOPBACK, free_port())
        self.call_id = None
        self.at_cue = False
        self._board = board
        self.task = asyncio.create_task(self._play(document(steps), stem))

    def __await__(self):
        return self.task.__await__()

    async def cue_reached(self):
        await until(lambda: self.at_cue or self.task.done(), 30)
        if not self.at_cue:
            await self.task
            raise ScenarioFailed("The scenario ended before its cue.")

    async def go_on(self):
        await self.cue_reached()
        self.at_cue = False
        cue = b"CUE sip:sipp SIP/2.0\r\nCall-ID: %s\r\nTo: <sip:sipp>\r\nCSeq: 1 CUE\r\n\r\n" % self.call_id
        self._board.transport.sendto(cue, self.address)

    async def _play(self, scenario, stem):
        board, errors, trace = self._board, stem.with_suffix(".errors"), stem.with_suffix(".trace")
        stem.with_suffix(".xml").write_text(scenario)
        process = await asyncio.create_subprocess_exec(
            *f"sipp {board.address} -m 1 -r 1000 -nostdin -recv_timeout 20s".split(),
            *f"-default_behaviors abortunexp -timer_resol 1 -i {LOOPBACK} -p {self.address[1]}".split(),
            *f"-ci {LOOPBACK} -mi {LOOPBACK}".split(),
            *("-sf", stem.with_suffix(".xml"), "-trace_err", "-error_file", errors),
            *("-trace_msg", "-message_file", trace),
            *(word for key, value in board.keys.items() for word in ("-key", key, str(value))),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            first = re.search(r'<send|<recv request="(\w+)"', scenario)[1]
            if first:
                await until(lambda: _listens_or_has_ended(process, self.address[1]))
                if process.returncode is None:
                    await board.hand_over(first, self)
            _, complaint = await process.communicate()
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        if process.returncode != 0:
            logs = [path.read_text() for path in (errors, trace) if path.exists()]
            raise ScenarioFailed(
                "\n".join([f"SIPp exited with {process.returncode}.", *(logs or [complaint.decode()])])
            )


class Switchboard(asyncio.DatagramProtocol):
    def __init__(self, folder, product):
        self.unclaimed = []
        self.in_service = False  # once set, the console's periodic REGISTER and PUBLISH need no scenario
        self._folder = folder
        self._product = product
        self._runs = []
        self._seen = set()

    def connection_made(self, transport):
        self.transport = transport
        self.address = "{}:{}".format(*transport.get_extra_info("sockname"))
        self.keys = {"here": self.address}

    def play(self, *steps):
        self._runs.append(Run(self, steps, self._folder / f"exchange-{len(self._runs)}"))
        return self._runs[-1]

    def waiting(self, method):
        return [request for request in self.unclaimed if request.startswith(f"{method} ".encode())]

    async def hand_over(self, method, run):
        try:
            request = (await until(lambda: self.waiting(method)))[0]
        except AssertionError:
            raise ScenarioFailed(f"No {method} came; these did: {self.unclaimed}") from None
        run.call_id = _call_id(request)
        for datagram in [one for one in self.unclaimed if _call_id(one) == run.call_id]:
            self.unclaimed.remove(datagram)
            self.transport.sendto(datagram, run.address)

    def datagram_received(self, data, source):
        run = next((run for run in reversed(self._runs) if run.address == source), None)
        if run is None:
            self._from_product(data, source)
        elif data.startswith(b"CUE "):
            run.at_cue = True
        else:
            run.call_id = _call_id(data)
            self.transport.sendto(data, self._product)

    def _from_product(self, data, source):
        # Loopback loses nothing, so a retransmission only means that SIPp was slow to start.
        if data in self._seen or not data.strip():
            return
        self._seen.add(data)
        self._product = self._product or source
        self.keys["there"] = "{}:{}".format(*self._product)
        live = (run for run in self._runs if run.call_id == _call_id(data) and not run.task.done())
        if run := next(live, None):
            self.transport.sendto(data, run.address)
        elif self._is_routine(data):
            self.transport.sendto(_ok(data), source)
        else:
            self.unclaimed.append(data)
            if data.startswith(b"OPTIONS "):
                self.play(KEEP_ALIVE)

    def _is_routine(self, data):
        if data.startswith(b"PUBLISH "):
            return self.in_service or b"\r\nSIP-If-Match:" in data
        leaves = re.search(rb"(?i)(Expires: *|;expires=)0\b", data)
        return data.startswith(b"REGISTER ") and self.in_service and not leaves

    async def stop(self):
        for run in self._runs:
            run.task.cancel()
        await asyncio.gather(*(run.task for run in self._runs), return_exceptions=True)
        self.transport.close()


@contextlib.asynccontextmanager
async def switchboard(folder, product=None):
    """`product` is the address under test; without one, whoever sends first is."""
    folder.mkdir(exist_ok=True)
    _, board = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Switchboard(folder, product), sock=udp_socket()
    )
    with udp_socket() as speech, udp_socket() as floor:
        board.keys |= {"speech_port": speech.getsockname()[1], "floor_port": floor.getsockname()[1]}
        try:
            yield board
        finally:
            await board.stop()
