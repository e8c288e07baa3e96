import asyncio
import socket

import pytest
from msgspec.structs import replace

from console.client.commands import DeclareAlert
from console.diagnosis.checks import probe
from console.diagnosis.checks.known_servers import KNOWN_SERVERS
from console.diagnosis.checks.xml_form import check_known_server
from console.diagnosis.connection import check_connection
from console.journal.folder import client_id
from console.mcptt.identity import Identity
from console.server.world import Quirk
from console.settings.model import Group, Priorities, Server, Settings, Sip, User
from console.sip.location import resolver
from console.training.actions import StartFault
from console.training.world import desk_settings
from tests.diagnosis.scripted_core import SILENCE, running_core
from tests.support.rig import DESK1, ENGINE7, FIRE, training_rig, until

FUNCTION = Identity("sip:mcptt@example.org")


def position(address, **server):
    return Settings(User(DESK1), Server(address, FUNCTION, **server), groups=(Group(FIRE, "Fire North"),))


def outcomes(steps):
    return " ".join(step.outcome for step in steps)


@pytest.fixture
async def rig(tmp_path):
    async with training_rig(tmp_path) as rig:
        yield rig


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_the_steps_pass_on_the_training_network_and_nothing_is_left_behind(rig, transport):
    heard = []
    address = rig.network.address.replace("127.0.0.1", "localhost")
    steps = await check_connection(position(address, transport=transport), heard.append)
    assert [step.name for step in heard] == [
        "Name lookup",
        "Transport",
        "Registration",
        "Service authorisation",
        "Affiliation",
        "Incoming requests",
        "XML form",
    ]
    assert outcomes(steps) == "passed passed passed passed passed passed unconfirmed"
    assert DESK1 not in rig.network.truth().registered


async def test_the_training_networks_quirks_get_their_verdicts(tmp_path):
    expected = {
        Quirk.MIXED_XML: "passed passed passed passed failed",
        Quirk.UNPREFIXED_AFFILIATION: "passed passed passed passed unconfirmed",
        Quirk.TOKEN_IN_REGISTER: "passed passed passed passed unconfirmed",
        Quirk.FIXED_CLIENT_ID: "passed failed skipped skipped skipped",
        Quirk.SERVICE_ROUTE: "passed passed passed passed unconfirmed",
        Quirk.PROXY_CHALLENGE: "passed passed passed passed unconfirmed",
        Quirk.ANOTHER_PORT: "passed passed passed passed unconfirmed",
        Quirk.LARGE_REQUESTS_BY_TCP: "passed passed passed passed unconfirmed",
        Quirk.OPTIONS_REFUSED: "passed passed passed passed unconfirmed",
        Quirk.PUBLISH_REFUSED: "passed unconfirmed unconfirmed passed unconfirmed",
        Quirk.SUBSCRIBE_REFUSED: "passed passed unconfirmed unconfirmed unconfirmed",
        Quirk.SERVER_OUTAGE: "passed failed skipped skipped skipped",
        Quirk.SERVER_TIMEOUT: "passed failed skipped skipped skipped",
    }

    async def verdict(quirk):
        async with training_rig(tmp_path, quirks=frozenset({quirk})) as rig:
            if quirk in (Quirk.SERVER_OUTAGE, Quirk.SERVER_TIMEOUT):
                rig.network.perform(StartFault(quirk))
            steps = await check_connection(position(rig.network.address), password="training", token="eyJ")
            return outcomes(steps[2:])

    assert {quirk: await verdict(quirk) for quirk in expected} == expected


async def test_a_group_that_the_server_does_not_grant_is_named(rig):
    settings = position(rig.network.address)
    secret = Group(Identity("sip:secret@example.org"), "Secret")
    step = (await check_connection(replace(settings, groups=(*settings.groups, secret))))[4]
    assert (step.outcome, step.text) == ("failed", "The server did not affiliate this desk to Secret.")


async def test_a_stranger_fails_at_service_authorisation(rig):
    settings = replace(position(rig.network.address), user=User(Identity("sip:nobody@example.org")))
    steps = await check_connection(settings)
    assert outcomes(steps) == "passed passed warning failed skipped skipped skipped"
    assert "did not authorise this desk" in steps[3].text


@pytest.mark.parametrize("stack", ["asyncio", "pjsua2"])
async def test_a_running_console_of_the_same_identity_is_not_disturbed(rig, stack):
    running = await rig.position(stack)
    records = []
    rig.network.subscribe(records.append)
    settings = desk_settings(rig.network.world, rig.network.address)
    steps = await check_connection(replace(settings, sip=Sip(stack, listen=rig.network.address)))
    assert outcomes(steps) == "passed passed passed" + " unconfirmed" * 4
    assert records == []
    rig.act(ENGINE7, DeclareAlert(FIRE))
    assert [alarm.user for alarm in await until(running.alarms)] == [ENGINE7]


async def test_a_console_on_the_standby_is_spared_on_the_server_too():
    async with running_core() as core, running_core(contact="<sip:desk1@127.0.0.7>") as standby:
        steps = await check_connection(position(core.address, standby=standby.address))
    assert {request.method for request in core.requests + standby.requests} == {"OPTIONS", "REGISTER"}
    assert not any(request["contact"] for request in core.sent("REGISTER"))
    assert "failed" not in outcomes(steps)


async def test_the_port_and_the_client_id_are_those_that_the_console_would_use(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    async with running_core() as core:
        settings = replace(position(core.address), sip=Sip(listen=f"127.0.0.1:{port}"))
        await check_connection(settings, data_dir=tmp_path / "new")
    assert {request.source for request in core.requests} == {("127.0.0.1", port)}
    assert client_id(tmp_path / "new").encode() in core.sent("poc-settings")[0].body


def test_a_known_server_is_told_its_transport():
    settings = position("127.0.0.1", transport="tcp", xml_values="mixed")
    settings = replace(settings, priorities=Priorities("mcptt.0", "mcptt.1"))
    finding = check_known_server(settings, KNOWN_SERVERS[0])
    assert (finding.outcome, *map(str, finding.settings)) == ("failed", 'transport = "udp"')


async def test_a_test_that_is_stopped_still_unregisters():
    async with running_core(answers={"poc-settings": SILENCE}) as core:
        test = asyncio.create_task(check_connection(position(core.address)))
        await until(lambda: core.sent("poc-settings"))
        assert core.contact
        test.cancel()
        await asyncio.wait([test])
    assert (test.cancelled(), core.contact) == (True, "")


async def test_a_silent_server_fails_at_transport_and_the_standby_is_still_tested(monkeypatch):
    def hurry(step):
        seconds = 0.2 if step.name == "Name lookup" else 20
        monkeypatch.setattr(probe, "ANSWER_SECONDS", seconds)
        monkeypatch.setattr(probe, "BRIEF_SECONDS", seconds)

    silence = dict.fromkeys(("REGISTER", "OPTIONS"), SILENCE)
    async with running_core(answers=silence) as core, running_core() as standby:
        steps = await check_connection(position(core.address, standby=standby.address), hurry)
    assert outcomes(steps) == f"passed failed{' skipped' * 5}{' passed' * 6} unconfirmed"
    assert "does not answer over UDP" in steps[1].text
    assert steps[8].name == "Transport (standby)"


async def test_srv_records_are_followed_past_a_target_that_is_down(monkeypatch):
    async with running_core(answers={"REGISTER": 503}) as down, running_core() as core:
        places = [("localhost", int(one.address.partition(":")[2])) for one in (down, core)]
        monkeypatch.setattr(resolver, "look_up_srv", lambda *asked: {("core.test", "udp"): places}[asked])
        steps = await check_connection(position("core.test"))
    assert outcomes(steps) == "passed warning passed passed passed passed unconfirmed"
    assert f"{core.address} (localhost, by SRV)" in steps[0].text
    assert f"no service at {down.address}" in steps[1].text


async def test_a_closed_port_and_a_port_without_tls_fail_at_transport():
    async def answer_in_clear(reader, writer):
        await reader.read(1)
        writer.write(b"SIP/2.0 400 Bad Request\r\n\r\n")
        writer.close()

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        refused = await check_connection(position(f"127.0.0.1:{closed.getsockname()[1]}", transport="tcp"))
    async with await asyncio.start_server(answer_in_clear, "127.0.0.1") as server:
        clear = await check_connection(
            position(f"127.0.0.1:{server.sockets[0].getsockname()[1]}", transport="tls")
        )
    assert outcomes(refused) == outcomes(clear) == "passed failed" + " skipped" * 5
    assert "refused" in refused[1].text
    assert "does not speak TLS" in clear[1].text


async def test_an_unknown_name_fails_at_lookup(monkeypatch):
    def not_found(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", not_found)
    assert outcomes(await check_connection(position("core.invalid:5060"))) == "failed" + " skipped" * 6
