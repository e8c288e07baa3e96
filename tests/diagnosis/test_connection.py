import asyncio
import socket

import pytest
from msgspec.structs import replace

from console.client.commands import DeclareAlert
from console.diagnosis import connection, probe
from console.diagnosis.connection import check_connection
from console.mcptt.identity import Identity
from console.settings.model import Group, Server, Settings, Sip, User
from console.sip.aio.agent import AsyncioAgent
from console.sip.interface import AgentSettings, RequestReceived, Respond
from console.sip.message import Content
from console.training.world import desk_settings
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


class Core:
    """Demands a password, then gives each kind of request the answer in `answers`."""

    def __init__(self):
        self.answers = {"SUBSCRIBE": (489, ())}
        self.requests = []

    async def start(self):
        settings = AgentSettings(FUNCTION, accounts={"desk1": "right"})
        self.agent = await AsyncioAgent.open(settings, self.answer)
        self.address = "{}:{}".format(*self.agent.address)

    def answer(self, event):
        if isinstance(event, RequestReceived):
            message = event.message
            self.requests.append(message)
            kind = message.header("event") if message.method == "PUBLISH" else message.method
            status, headers = self.answers.get(kind, (200, (("SIP-ETag", kind),)))
            self.agent.perform(Respond(event.ref, status, Content(headers)))


@pytest.fixture
async def core():
    await (core := Core()).start()
    yield core
    await core.agent.close()


@pytest.mark.parametrize("transport", ["udp", "tcp"])
async def test_every_step_passes_on_the_training_network_and_nothing_is_left_behind(rig, transport):
    heard = []
    address = rig.network.address.replace("127.0.0.1", "localhost")
    steps = await check_connection(position(address, transport=transport), heard.append)
    assert [step.name for step in heard] == [
        "Name lookup",
        "Transport",
        "Registration",
        "Service authorisation",
        "Affiliation",
    ]
    assert outcomes(steps) == "passed passed passed passed passed"
    assert DESK1 not in rig.network.truth().registered


async def test_a_group_that_the_server_does_not_grant_is_named(rig):
    settings = position(rig.network.address)
    secret = Group(Identity("sip:secret@example.org"), "Secret")
    *_, last = await check_connection(replace(settings, groups=(*settings.groups, secret)))
    assert (last.outcome, last.text) == ("failed", "The server did not affiliate this desk to Secret.")


async def test_a_stranger_fails_at_service_authorisation(rig):
    settings = replace(position(rig.network.address), user=User(Identity("sip:nobody@example.org")))
    steps = await check_connection(settings)
    assert outcomes(steps) == "passed passed passed failed skipped"
    assert "did not authorise this desk" in steps[3].text


@pytest.mark.parametrize("stack", ["asyncio", "pjsua2"])
async def test_a_running_console_of_the_same_identity_is_not_disturbed(rig, stack):
    running = await rig.position(stack)
    records = []
    rig.network.subscribe(records.append)
    settings = desk_settings(rig.network.world, rig.network.address)
    steps = await check_connection(replace(settings, sip=Sip(stack, listen=rig.network.address)))
    assert outcomes(steps) == "passed passed passed skipped skipped"
    assert records == []
    rig.act(ENGINE7, DeclareAlert(FIRE))
    assert [alarm.user for alarm in await until(running.alarms)] == [ENGINE7]


async def test_a_console_known_to_be_running_is_spared_even_if_the_server_does_not_list_it(core):
    steps = await check_connection(position(core.address), password="right", in_use=True)
    assert outcomes(steps) == "passed passed passed skipped skipped"
    assert not any(request.header("contact") for request in core.requests if request.method == "REGISTER")
    assert {request.method for request in core.requests} == {"OPTIONS", "REGISTER"}


@pytest.mark.parametrize(("password", "words"), [("", "wants a password"), ("wrong", "refused the password")])
async def test_a_missing_or_wrong_password_fails_registration(core, password, words):
    steps = await check_connection(position(core.address), password=password)
    assert outcomes(steps) == "passed passed failed skipped skipped"
    assert words in steps[2].text


async def test_the_token_is_sent_and_all_that_was_published_is_withdrawn(core):
    steps = await check_connection(position(core.address), password="right", token="eyJhbGci")
    assert outcomes(steps) == "passed passed passed passed warning"
    assert sum(b"eyJhbGci" in request.body for request in core.requests) == 1
    withdrawn = [
        (request.header("expires"), request.header("sip-if-match")) for request in core.requests[-3:]
    ]
    assert withdrawn == [("0", "presence"), ("0", "poc-settings"), ("0", "")]


@pytest.mark.parametrize(
    ("kind", "answer", "expected", "words"),
    [
        ("REGISTER", (503, ()), "failed skipped skipped", "out of service"),
        ("REGISTER", (400, ()), "warning skipped skipped", "does not say whether"),
        ("poc-settings", (403, ()), "passed failed skipped", "No access token is set"),
        ("poc-settings", (489, ()), "passed warning warning", "carry on without it"),
        (
            "presence",
            (486, (("Warning", '399 x "102 too many"'),)),
            "passed passed failed",
            "too many groups",
        ),
    ],
)
async def test_a_refusal_is_laid_at_its_own_step(core, kind, answer, expected, words):
    core.answers[kind] = answer
    steps = await check_connection(position(core.address), password="right")
    assert outcomes(steps[2:]) == expected
    assert words in " ".join(step.text for step in steps)


async def test_a_silent_primary_fails_at_transport_and_the_standby_is_still_tested(core, monkeypatch):
    def hurry(step):
        seconds = 0.2 if step.name == "Name lookup" else 20
        monkeypatch.setattr(probe, "ANSWER_SECONDS", seconds)
        monkeypatch.setattr(connection, "NOTIFY_SECONDS", seconds)

    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(("127.0.0.1", 0))
        settings = position(f"127.0.0.1:{silent.getsockname()[1]}", standby=core.address)
        steps = await check_connection(settings, hurry, password="right")
    assert outcomes(steps) == "passed failed skipped skipped skipped passed passed passed passed warning"
    assert "does not answer over UDP" in steps[1].text
    assert steps[6].name == "Transport (standby)"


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
    assert outcomes(refused) == outcomes(clear) == "passed failed skipped skipped skipped"
    assert "refused" in refused[1].text
    assert "does not speak TLS" in clear[1].text


async def test_an_unknown_name_fails_at_lookup(monkeypatch):
    def not_found(*arguments):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", not_found)
    assert (
        outcomes(await check_connection(position("core.invalid"))) == "failed skipped skipped skipped skipped"
    )
