"""Kamailio is the SIP core between the console and the training server."""

import asyncio
import contextlib
import re
import zipfile

import pytest

from console.client.commands import DeclareAlert
from console.mcptt.identity import Identity
from tests.interop import flows
from tests.interop.desk import open_desk, position_file
from tests.interop.kamailio import PASSWORD, kamailio, needs_kamailio
from tests.interop.sipp.mcptt import CHAT, ENGINE2, ENGINE7, FIRE
from tests.support import program
from tests.support.rig import DESK1, training_rig, until
from tests.support.security.authority import Authority
from tests.support.sip.bench import needs_pjsua2

pytestmark = needs_kamailio

TOKEN = "eyJhbGciOiJub25lIn0.c2VjcmV0LWNsYWltcw.c2lnbmF0dXJl"


def account(number=1):
    return {"mcptt_id": f"sip:desk{number}@example.org", "sip_uri": f"sip:seat{number}@example.org"}


@pytest.fixture(autouse=True)
def _password(monkeypatch):
    monkeypatch.setenv("MCPTT_PASSWORD", PASSWORD)


@pytest.fixture
async def rig(tmp_path):
    async with training_rig(tmp_path) as rig:
        yield rig


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path)


def over_tls(folder, core, authority, **server):
    server = {"transport": "tls", "ca_file": str(authority.file), **server}
    return open_desk(folder, "asyncio", core.address, account(), **server)


def check_the_core_saw_it_all(core, transport):
    seen = set(re.findall(rf"core: authenticated (\w+) of seat1 over {transport}", core.log()))
    assert seen >= {"REGISTER", "PUBLISH", "MESSAGE", "INVITE", "BYE"}
    assert not core.faults(), core.log()


@pytest.mark.parametrize(("transport", "algorithm"), [("udp", "MD5"), ("udp", "SHA-256"), ("tcp", "MD5")])
async def test_third_party_cancels_pass_through_the_core(tmp_path, rig, stack, transport, algorithm):
    async with (
        kamailio(tmp_path / "core", rig.network, algorithm=algorithm) as core,
        open_desk(tmp_path, stack, core.address, account(), transport=transport) as desk,
    ):
        await flows.every_cancel(rig, desk)
        check_the_core_saw_it_all(core, transport)


@pytest.mark.parametrize(("algorithm", "mutual"), [("MD5", False), ("SHA-256", True)])
async def test_third_party_cancels_pass_over_tls(tmp_path, rig, authority, algorithm, mutual):
    ours = (
        dict(zip(("certificate_file", "key_file"), map(str, authority.issue("seat1")), strict=True))
        if mutual
        else {}
    )
    async with (
        kamailio(
            tmp_path / "core",
            rig.network,
            algorithm=algorithm,
            authority=authority,
            client_certificate=mutual,
        ) as core,
        over_tls(tmp_path, core, authority, **ours) as desk,
    ):
        await flows.every_cancel(rig, desk)
        check_the_core_saw_it_all(core, "tls")


async def check_turned_away(rig, desk, cause):
    assert re.search(cause, (await desk.is_told("link_lost")).text), desk.log()
    desk.shows(link="lost")
    assert DESK1 not in rig.network.truth().registered


async def test_a_wrong_password_is_an_alarm_that_says_so(tmp_path, rig, stack, monkeypatch):
    monkeypatch.setenv("MCPTT_PASSWORD", "not the password")
    async with (
        kamailio(tmp_path / "core", rig.network) as core,
        open_desk(tmp_path, stack, core.address, account()) as desk,
    ):
        await check_turned_away(rig, desk, "password")


@pytest.mark.parametrize(
    ("trusted", "core_options", "cause"),
    [
        (False, {}, "certificate.*trust"),
        (True, {"host": "another.invalid"}, "certificate.*host name"),
        (True, {"client_certificate": True}, "client certificate"),
    ],
    ids=["untrusted", "wrong host name", "no client certificate"],
)
async def test_a_bad_handshake_is_an_alarm_that_says_so(
    tmp_path, rig, authority, trusted, core_options, cause
):
    async with (
        kamailio(tmp_path / "core", rig.network, authority=authority, **core_options) as core,
        over_tls(tmp_path, core, authority if trusted else Authority(tmp_path, "other")) as desk,
    ):
        await check_turned_away(rig, desk, cause)
        assert "core: authenticated" not in core.log()


@pytest.mark.parametrize(
    ("transport", "stacks"),
    [
        pytest.param("udp", ("asyncio", "pjsua2"), marks=needs_pjsua2, id="udp"),
        pytest.param("tcp", ("asyncio", "pjsua2"), marks=needs_pjsua2, id="tcp"),
        pytest.param("tls", ("asyncio",), id="tls"),
    ],
)
async def test_the_standby_takes_over_in_mid_emergency(tmp_path, rig, authority, transport, stacks):
    """A desk on each stack, side by side, since a silent loss takes seconds to notice."""
    secure = authority if transport == "tls" else None
    async with contextlib.AsyncExitStack() as exits:
        enter = exits.enter_async_context
        primary = await enter(kamailio(tmp_path / "primary", rig.network, authority=secure))
        standby = await enter(kamailio(tmp_path / "standby", rig.network, authority=secure))
        server = {"standby": standby.address, "transport": transport}
        server |= {"ca_file": str(authority.file)} if secure else {}
        desks = [
            await enter(open_desk(tmp_path / stack, stack, primary.address, account(number), **server))
            for number, stack in enumerate(stacks, 1)
        ]
        for desk in desks:
            await desk.reaches(link="registered")
        await flows.join_an_emergency_call(rig, *desks)

        await primary.kill()
        rig.act(Identity(ENGINE2), DeclareAlert(Identity(CHAT)))  # which no desk can hear yet
        await until(lambda: all(desk.told("link_lost") for desk in desks), seconds=15)
        for number, desk in enumerate(desks, 1):
            await until(lambda number=number: f"authenticated INVITE of seat{number}" in standby.log())
            assert f"seat{number} published presence" in standby.log()
            await desk.reaches(link="registered")
            await desk.reaches(FIRE, in_call=True, meg="in-progress", alerts=[ENGINE7])
            await desk.reaches(CHAT, alerts=[ENGINE2])
            assert [event.user for event in desk.told("alert_raised")] == [ENGINE7, ENGINE2], desk.log()
            assert not desk.told("alert_cancelled") + desk.told("emergency_ended"), desk.log()

        await flows.cancel_the_emergency(rig, desks[-1])
        await desks[0].reaches(FIRE, meg="no-emergency", alerts=[], in_call=True)


@pytest.mark.usefixtures("short_link_intervals")
async def test_a_server_that_dies_behind_a_living_core_is_a_loss_too(tmp_path, rig):
    """The core answers for it only after its own timeout, which is longer than a desk may wait."""
    async with contextlib.AsyncExitStack() as exits:
        enter = exits.enter_async_context
        doomed = await enter(training_rig(tmp_path))
        primary = await enter(kamailio(tmp_path / "primary", doomed.network))
        standby = await enter(kamailio(tmp_path / "standby", rig.network))
        desk = await enter(
            open_desk(tmp_path, "asyncio", primary.address, account(), standby=standby.address)
        )
        await desk.reaches(link="registered")
        doomed.act(Identity(ENGINE7), DeclareAlert(Identity(CHAT)))
        await desk.reaches(CHAT, alerts=[ENGINE7])

        await doomed.network.close()
        await until(lambda: desk.told("link_lost"), seconds=15)
        await desk.reaches(link="registered")
        rig.act(Identity(ENGINE2), DeclareAlert(Identity(CHAT)))
        await desk.reaches(CHAT, alerts=[ENGINE2, ENGINE7])  # the standby has not said that the first is over
        assert primary.is_up()


def work_a_shift(home, stack, address):
    """The real program. Returns all that it printed, exported or stored, by name."""
    secrets = {"MCPTT_PASSWORD": PASSWORD, "MCPTT_ACCESS_TOKEN": TOKEN}
    data, bundle = home / "data", home / "bundle.zip"
    where = ("--config", position_file(home, stack, address, account()), "--data-dir", data)
    with program.Program(home, *where, "--no-window", "--stdio", **secrets) as console:
        console.event("registered")
        console.do("declare_alert", group=FIRE)
        console.event("confirmed")
        console.do("call", group=FIRE, priority="emergency")
        console.group_reaches(FIRE, in_call=True, meg="in-progress")
        assert console.end_input() == 0
    written = {"console": "\n".join(console.lines + console.errors).encode()}
    for name, arguments in {
        "csv": ("log", "export", "--data-dir", data, "--format", "csv"),
        "jsonl": ("log", "export", "--data-dir", data, "--format", "jsonl"),
        "doctor": ("doctor", *where, "--support-bundle", bundle),
    }.items():
        done = program.run(home, *arguments, **secrets)
        assert done.stdout, done.stderr
        written[name] = (done.stdout + done.stderr).encode()
    with zipfile.ZipFile(bundle) as archive:
        written |= {f"bundle/{name}": archive.read(name) for name in archive.namelist()}
    return written | {str(path): path.read_bytes() for path in home.rglob("*") if path.is_file()}


async def test_no_secret_is_written_anywhere(tmp_path, rig, stack):
    async with kamailio(tmp_path / "core", rig.network) as core:
        written = await asyncio.to_thread(work_a_shift, tmp_path / "home", stack, core.address)
        assert TOKEN in core.log()
    assert b"MESSAGE sip:mcptt@example.org" in written["jsonl"], "The export holds no SIP to search"
    # A digest response is a secret too: a password can be guessed from it.
    secret = re.compile(rf'{PASSWORD}|{re.escape(TOKEN)}|response=\\?"+[0-9a-f]{{32}}'.encode())
    assert {name: found[0] for name, content in written.items() if (found := secret.search(content))} == {}
