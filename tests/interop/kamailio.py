"""A real Kamailio on loopback, and a private certificate authority for it."""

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


class Authority:
    def __init__(self, folder, name):
        self._folder = folder
        self._issued = {}
        self.certificate, self._key = self._make(name, "-addext", "keyUsage=critical,keyCertSign")

    def issue(self, host):
        """A certificate and its key, made once: another core may be reading them."""
        extensions = ("-addext", f"subjectAltName=DNS:{host}", "-addext", "basicConstraints=CA:FALSE")
        if host not in self._issued:
            self._issued[host] = self._make(host, "-CA", self.certificate, "-CAkey", self._key, *extensions)
        return self._issued[host]

    def _make(self, name, *options):
        certificate, key = (str(self._folder / f"{name}.{suffix}") for suffix in ("pem", "key"))
        command = (
            f"openssl req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={name}"
        )
        subprocess.run(
            [*command.split(), "-out", certificate, "-keyout", key, *options], check=True, capture_output=True
        )
        return certificate, key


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
        names["CERTIFICATE"], names["PRIVATE_KEY"] = authority.issue(host)
        names |= {"AUTHORITY": authority.certificate, "CLIENT_CERTIFICATE": int(client_certificate)}
    lines = [f"#!define {name} {json.dumps(value)}" for name, value in names.items()]
    lines += [f"listen={kind}:{LOOPBACK}:{port}" for kind in ("udp", transport)]
    (folder / "core.cfg").write_text("\n".join([*lines, ""]))
    configuration = shutil.copy(Path(__file__).with_name("kamailio.cfg"), folder)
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
