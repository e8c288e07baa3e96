"""A position on a secured network: the steps, a change of operator, and what it leaves on disk."""

import base64
import io
import subprocess
import sys
import zipfile
from contextlib import asynccontextmanager, closing

import pytest
from msgspec.structs import replace

from console.client import commands
from console.client.states import CallState, LinkState
from console.diagnosis.support_bundle import write_support_bundle
from console.errors import CommandRefused
from console.journal.export import write_csv, write_jsonl
from console.journal.reader import JournalReader
from console.mcptt.terms import Channel, Priority
from console.position import Position
from console.provisioning.state import StepState
from console.security.mikey.payloads import MESSAGE_START
from console.settings.model import UNKNOWN, User
from console.training import actions
from console.training.world import desk_settings
from tests.support.rig import DESK1, DESK2, ENGINE7, FIRE, training_rig, until, use_browser

STEPS = [
    "Initial configuration",
    "Login",
    "Registration",
    "Keys",
    "Configuration",
    "Group documents",
    "Service authorisation",
    "Group keys",
    "Affiliation",
]


@asynccontextmanager
async def open_to_anyone(rig):
    """A position that names no user, and waits for Sign in."""
    settings = desk_settings(rig.network.world, rig.network.address)
    network = replace(settings.network, automatic_sign_in=False)
    position = await Position.open(
        replace(settings, user=User(UNKNOWN), network=network), rig.folder / "desk"
    )
    try:
        yield position
    finally:
        await position.close()


async def sign_in(desk, user, monkeypatch):
    use_browser(monkeypatch, user)
    desk.submit(commands.SignIn())
    await until(lambda: desk.settings.user.mcptt_id == user and desk.status().security.speech_protected)


def keys_of(desk, channel):
    return desk._client.context.security._keys.for_stream(channel)


def secrets_of(desk, channel):
    keys = keys_of(desk, channel)
    return {desk._client.context.access_token.encode(), *(key.secret for key in (*keys.csks, keys.sending))}


def spellings(secret):
    return secret, secret.hex().encode(), base64.b64encode(secret).rstrip(b"=")


async def test_two_operators_in_turn_leave_what_was_said_and_no_secret(tmp_path, monkeypatch, caplog):
    caplog.set_level("DEBUG")
    line = Channel(ENGINE7, private=True)
    async with training_rig(tmp_path, secured=True) as rig, open_to_anyone(rig) as desk:
        await until(lambda: desk.status().security.needs_sign_in)
        status = desk.status()
        assert (status.link_detail, status.security.user, desk.channels()) == (
            "Nobody is signed in.",
            None,
            [],
        )
        with pytest.raises(CommandRefused):
            desk.submit(commands.SignOut())

        await sign_in(desk, DESK1, monkeypatch)
        security = desk.status().security
        assert [step.name for step in security.steps if step.state is StepState.DONE] == STEPS
        assert (security.user, security.signalling_protected) == (DESK1, True)
        desk.submit(commands.DeclareAlert(FIRE))
        rig.act(ENGINE7, commands.Call(user=DESK1, priority=Priority.EMERGENCY))
        await until(lambda: desk.channel(line).call is CallState.ACTIVE and len(desk.alarms()) == 2)
        rig.network.perform(actions.SendCsk(DESK1))
        await until(lambda: len(keys_of(desk, line).csks) == 2)
        first = secrets_of(desk, line) | secrets_of(desk, Channel(FIRE))

        await sign_in(desk, DESK2, monkeypatch)
        (alert,) = desk.channel(Channel(FIRE)).alarms
        assert (alert.user, alert.own, len(desk.channel(line).alarms)) == (DESK1, False, 1)
        second = secrets_of(desk, Channel(FIRE))
        assert len(first & second) == 1  # the group's key
        desk.submit(commands.CancelAlert(FIRE, DESK1))
        await until(lambda: not desk.channel(Channel(FIRE)).alarms)

        desk.submit(commands.SignOut())
        await until(
            lambda: desk.status().link is LinkState.LOST and not desk._client.context.security.has_csk
        )
        assert desk.status().security.user is None
        assert desk.channel(line).alarms
        journal, settings = desk.journal.path, desk.settings

    with closing(JournalReader(journal)) as reader:
        entries = reader.before(None, 10_000)
    exports = io.StringIO()
    write_jsonl(entries, exports)
    write_csv(entries, exports)
    write_support_bundle(tmp_path / "bundle.zip", [], settings, journal.parent)
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        kept = [bundle.read(name) for name in bundle.namelist()]
    messages = [raw for entry in entries for raw in entry.event.sip]
    kept += [*messages, exports.getvalue().encode(), caplog.text.encode()]
    kept += [path.read_bytes() for path in journal.parent.rglob("*") if path.is_file()]
    everything = b"\n".join(kept)
    assert len(first | second) == 7
    assert [secret for secret in first | second for form in spellings(secret) if form in everything] == []
    assert b"mikey [redacted]" in everything
    assert not any(MESSAGE_START in raw or b"mikey AR" in raw or b"CipherValue" in raw for raw in messages)
    assert any(b"<mcpttBoolean>true</mcpttBoolean></emergency-ind>" in raw for raw in messages)


def test_a_clear_position_loads_no_library_for_keys_or_https():
    check = (
        "import sys, ui.cli.position_run, console.sip.aio.agent;"
        "print(*{'cryptography', 'gmpy2', 'httpx', 'joserfc'} & sys.modules.keys())"
    )
    assert (
        subprocess.run([sys.executable, "-c", check], capture_output=True, check=True).stdout.strip() == b""
    )
