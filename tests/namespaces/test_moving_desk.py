"""The real program on a computer whose network comes late, changes, and goes behind a NAT.

Four desks, one for each stack and transport, go through it together, as most of the time is waiting.
"""

import importlib.util
import sys
import time

import pytest

from tests.support.namespaces import Network
from tests.support.program import Program, running
from tests.support.sip import dns_server

GROUP = "sip:fire-north@example.org"
CALLER = "sip:desk1@example.org"
CORE = "10.100.0.2"
STACKS = ["asyncio", *(["pjsua2"] if importlib.util.find_spec("pjsua2") else [])]
KINDS = [(stack, transport) for stack in STACKS for transport in ("udp", "tcp")]
WORLD = 'password = "secret"\n[[groups]]\nname = "Fire North"\n'
ZONE = (
    f"sip1.core.test A {CORE}",
    "_sip._udp.core.test SRV 0 0 5070 sip1.core.test.",
    "_sip._tcp.core.test SRV 0 0 5070 sip1.core.test.",
)


def nat(generation):
    """Lets in only replies. A new generation has other public addresses, and knows no earlier mapping."""
    public = ", ".join(f"10.{number}.0.0/24 : 10.200.{generation}.{number}" for number in range(2, 6))
    return f"""
        table ip nat {{
            chain forget {{ type filter hook prerouting priority raw; ct zone set {generation}; }}
            chain translate {{
                type nat hook postrouting priority srcnat; snat to ip saddr map {{ {public} }};
            }}
            chain replies_only {{
                type filter hook forward priority filter; policy drop;
                ct state established accept; oifname "to100" ct state new accept;
            }}
        }}"""


def start_desk(network, host, folder, number, address, stack="asyncio", transport="udp"):
    (folder / f"{number}.toml").write_text(
        f'[user]\nmcptt_id = "sip:desk{number}@example.org"\n'
        f'[server]\naddress = "{address}"\ntransport = "{transport}"\n'
        'participating_function = "sip:mcptt@example.org"\n'
        f'[sip]\nstack = "{stack}"\n[media]\ncodecs = ["G722"]\n[[groups]]\nid = "{GROUP}"\n'
    )
    arguments = (
        "--stdio",
        "--no-window",
        "--config",
        folder / f"{number}.toml",
        "--data-dir",
        folder / str(number),
    )
    return network.enter_context(Program(folder, *arguments, prefix=host.prefix, MCPTT_PASSWORD="secret"))


class Listeners:
    """A caller beside the server, and the desks that must hear it."""

    def __init__(self, caller, desks):
        self.caller, self.desks = caller, desks

    def all_report(self, kind, after):
        """Waits for each desk to tell of one more such event than before `after` was done."""
        counts = [len(desk.objects(event=kind)) for desk in self.desks]
        after()
        return [desk.event(kind, count + 1) for desk, count in zip(self.desks, counts, strict=True)]

    def an_emergency_is_seen_and_heard(self):
        """The desks only listen, so nothing but their keep-alives opens a way for the speech."""
        caller = self.caller
        raised = self.all_report("alert_raised", lambda: caller.do("declare_alert", group=GROUP))
        assert {event["user"] for event in raised} == {CALLER}
        caller.do("call", group=GROUP, priority="emergency")
        for desk in (caller, *self.desks):
            desk.group_reaches(GROUP, in_call=True, meg="in-progress")
        assert {event["user"] for event in self.all_report("transmission", self._talk)} == {CALLER}
        self.all_report(
            "alert_cancelled", lambda: caller.do("cancel_emergency", group=GROUP, cancel_alert=True)
        )
        caller.group_reaches(GROUP, mea="no-alert", meg="no-emergency")

    def _talk(self):
        self.caller.do("ptt", group=GROUP, down=True)
        self.caller.group_reaches(GROUP, can_talk=True)
        time.sleep(0.5)
        self.caller.do("ptt", group=GROUP, down=False)


@pytest.mark.timeout(300)
def test_alerts_and_speech_follow_a_desk_through_the_changes_of_its_network(tmp_path):
    with Network() as network:
        core = network.add_host(100)
        network.plug_in(core)
        (tmp_path / "world.toml").write_text(WORLD)
        network.enter_context(running([*core.prefix, sys.executable, dns_server.__file__, CORE, *ZONE]))
        arguments = ("server", "--world", tmp_path / "world.toml", "--listen", f"{CORE}:5070")
        network.enter_context(Program(tmp_path, *arguments, prefix=core.prefix)).line_with("Listening on")
        hosts = [network.add_host(number) for number, _ in enumerate(KINDS, 2)]
        for host in hosts:
            host.use_name_server(CORE, tmp_path)
        listeners = Listeners(
            start_desk(network, core, tmp_path, 1, f"{CORE}:5070"),
            [
                start_desk(network, host, tmp_path, host.number, "core.test", *kind)
                for host, kind in zip(hosts, KINDS, strict=True)
            ],
        )
        listeners.caller.event("registered")
        for desk, (stack, _) in zip(listeners.desks, KINDS, strict=True):
            assert "core.test could not be resolved" in desk.event("link_lost")["text"]
            assert desk.ask("state")["stack"] == stack

        def down_and_up():
            listeners.all_report("link_lost", lambda: [host.run("ip link set eth0 down") for host in hosts])
            for host in hosts:
                network.plug_in(host, 77)

        changes = {
            "the network comes up": lambda: [network.plug_in(host) for host in hosts],
            "another address, during the call": lambda: [network.plug_in(host, 77) for host in hosts],
            "the interface goes down and up": down_and_up,
            "a NAT, which leaves connections half dead": lambda: network.router.set_rules(nat(1)),
            "the NAT forgets its mappings": lambda: network.router.set_rules(nat(2)),
        }
        for name, change in changes.items():
            print(name)  # shown if the test fails
            listeners.all_report("registered", change)
            listeners.an_emergency_is_seen_and_heard()
        assert [desk.errors for desk in listeners.desks] == [[]] * len(KINDS)
