"""Computers and a router as Linux network namespaces. They need no privilege, and have no route out."""

import functools
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

_TOOLS = ("unshare", "nsenter", "ip", "nft", "mount")
_HOLD = ("sh", "-c", "echo && exec cat")  # keeps the namespace until its input closes, as when the test dies
_TRIAL = (
    "ip link add one type veth peer two && "
    "nft 'add table ip t; add chain ip t c; add rule ip t c ct zone set 1 masquerade'"
)


@functools.cache
def _obstacle():
    if sys.platform != "linux":
        return "only Linux has them"
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        return f"{', '.join(missing)} not found"
    trial = subprocess.run(
        ["unshare", "--map-root-user", "--net", "--mount", "sh", "-c", _TRIAL], capture_output=True, text=True
    )
    return (trial.stderr.strip() or "the trial failed") if trial.returncode else ""


class Host:
    """`prefix` runs a command on it."""

    def __init__(self, exits, command):
        self._holder = exits.enter_context(
            subprocess.Popen([*command, *_HOLD], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        )
        assert self._holder.stdout.readline(), "The namespace could not be made"
        self.pid = self._holder.pid
        self.prefix = (
            "nsenter",
            f"--target={self.pid}",
            "--user",
            "--net",
            "--mount",
            "--preserve-credentials",
            "--wd=.",
        )
        self.run("ip link set lo up")

    def run(self, *commands, input=None):
        done = subprocess.run(
            [*self.prefix, "sh", "-ec", "\n".join(commands)], input=input, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def set_rules(self, rules):
        """Replaces all of its nftables rules."""
        self.run("nft -f -", input=f"flush ruleset\n{rules}")

    def use_name_server(self, address, folder):
        """The file is mounted over /etc/resolv.conf for this host alone."""
        file = folder / f"resolv-{self.pid}.conf"
        file.write_text(f"nameserver {address}\n")
        self.run(f"mount --bind '{file}' /etc/resolv.conf")


class Network(ExitStack):
    """Hosts around one router. Host `n` is on 10.n.0.0/24, where the router is 10.n.0.1."""

    def __enter__(self):
        if obstacle := _obstacle():
            pytest.skip(f"Network namespaces cannot be made here: {obstacle}")
        self.router = Host(self, ("unshare", "--map-root-user", "--net", "--mount"))
        self.router.run("echo 1 > /proc/sys/net/ipv4/ip_forward")
        return self

    def add_host(self, number):
        """Its interface, `eth0`, is down and has no address until `plug_in`."""
        host = Host(self, (*self.router.prefix, "unshare", "--net", "--mount"))
        host.number = number
        self.router.run(
            f"ip link add to{number} type veth peer eth0 netns {host.pid}",
            f"ip address add 10.{number}.0.1/24 dev to{number}",
            f"ip link set to{number} up",
        )
        return host

    @staticmethod
    def plug_in(host, last_octet=2):
        """Gives the host this address in place of any other, and returns it."""
        address = f"10.{host.number}.0.{last_octet}"
        host.run(
            "ip address flush dev eth0",
            f"ip address add {address}/24 dev eth0",
            "ip link set eth0 up",
            f"ip route replace default via 10.{host.number}.0.1",
        )
        return address
