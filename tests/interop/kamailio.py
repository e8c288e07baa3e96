"""A real Kamailio on loopback."""

import asyncio
import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from tests.support.ports import LOOPBACK, free_port
from tests.support.rig import until

PASSWORD = "Tr0mbone-on-the-r00f"
PROGRAM = shutil.which("kamailio") or shutil.which("kamailio", path="/usr/sbin")
needs_kamailio = pytest.mark.skipif(not PROGRAM, reason="Kamailio is not installed")


class Core:
    def __init__(self, process, port, transport, log):
        self.port = port
        self.address = f"{'localhost' if transport == 'tls' else LOOPBACK}:{port}"
        self._process = process
        self._log = log

    def log(self):
        return self._log.read_text(errors="replace")

    def faults(self):
        return [
            line for line in self.log().splitlines() if "core: malformed" in line or "core: unrouted" in line
        ]

    def is_up(self):
        assert self._process.returncode is None, self.log()
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    async def kill(self):
        if self._process.returncode is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            await self._process.wait()


@contextlib.asynccontextmanager
async def kamailio(
    folder, server, *, algorithm="MD5", authority=None, host="localhost", client_certificate=False
):
    """In front of the training network `server`: over TLS if there is an `authority`, else UDP and TCP."""
    folder.mkdir()
    port, transport = free_port(), "tls" if authority else "tcp"
    names = {
        "SERVER_PORT": int(server.address.rpartition(":")[2]),
        "PASSWORD": PASSWORD,
        "ALGORITHM": algorithm,
        # So one algorithm meets a challenge to every request, and the other a strict nonce count.
        "ONE_TIME_NONCE": int(algorithm == "SHA-256"),
    }
    if authority:
        names["CERTIFICATE"], names["PRIVATE_KEY"] = map(str, authority.issue(folder.name, [host]))
        names |= {"AUTHORITY": str(authority.file), "CLIENT_CERTIFICATE": int(client_certificate)}
    async with _running(folder, "kamailio.cfg", names, port, transport) as core:
        yield core


def registrar(folder, server_port, port, *, answers_options=False):
    """A core that answers REGISTER by itself. Starting it again on the same `port` is a restart."""
    folder.mkdir(exist_ok=True)
    names = {"SERVER_PORT": server_port, "ANSWERS_OPTIONS": int(answers_options)}
    return _running(folder, "registrar.cfg", names, port, "tcp")


@contextlib.asynccontextmanager
async def _running(folder, script, names, port, transport):
    lines = [f"#!define {name} {json.dumps(value)}" for name, value in names.items()]
    lines += [f"listen={kind}:{LOOPBACK}:{port}" for kind in ("udp", transport)]
    (folder / "core.cfg").write_text("\n".join([*lines, ""]))
    configuration = shutil.copy(Path(__file__).with_name(script), folder)
    with (folder / "kamailio.log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            *(PROGRAM, "-DD", "-E", "-m", "32", "-f", configuration, "-w", folder, "-Y", folder),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    core = Core(process, port, transport, Path(log.name))
    try:
        await until(core.is_up)
        yield core
    finally:
        await core.kill()
