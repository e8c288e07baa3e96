"""Speech through a real position, real SIP and real sound devices."""

import contextlib
import subprocess
import wave
from functools import partial

import pytest
from msgspec.structs import replace

from console.client import commands
from console.client.events import EventKind
from console.client.states import LinkState
from console.mcptt.terms import Channel, Priority
from console.media.interface import Transmit
from console.position import Position
from console.server.world import Quirk
from console.settings.model import Alarms, Media, Server, Settings, Sip, User
from console.training.actions import Say
from console.training.network.synthesis import speak
from console.training.world import desk_settings
from tests.support.media.pulse import MICROPHONE, SPEAKER
from tests.support.media.sound import RATE, find, read_wav, share_heard, strength, sweep, tone
from tests.support.ports import free_port
from tests.support.rig import DESK1, ENGINE2, ENGINE7, FIRE, training_rig, until, uri

GROUP = Channel(FIRE)
SWEEP = sweep(0.6)


@pytest.fixture
async def training(tmp_path):
    async with training_rig(tmp_path) as rig:
        yield rig


@contextlib.asynccontextmanager
async def desk_on(rig, codec="G722", alarms=None, **sip):
    settings = desk_settings(rig.network.world, rig.network.address, DESK1)
    settings = replace(settings, media=Media((codec,), MICROPHONE, SPEAKER), sip=replace(settings.sip, **sip))
    settings = replace(settings, alarms=alarms or settings.alarms)
    events = rig.events[DESK1] = []
    desk = await Position.open(
        settings, rig.folder, lambda update: events.extend(e.event for e in update.entries)
    )
    try:
        await until(lambda: desk.status().link is LinkState.REGISTERED)
        yield desk
    finally:
        await desk.close()


async def talk(desk, channel=GROUP):
    desk.submit(commands.Ptt(*commands.addressed_to(channel), down=True))
    await until(lambda: desk.floor(channel).transmit is Transmit.GRANTED)


async def is_heard(wanted, heard, play_again):
    """A machine that stalls breaks sound up, which is for `make bench` to count; so it may be repeated."""
    for _ in range(8):
        with contextlib.suppress(AssertionError):
            return await until(lambda: share_heard(wanted, heard) >= 0.8, seconds=4, pause=0.2)
        play_again()
    return False


def transmissions(rig, talker):
    return [e for e in rig.events[DESK1] if e.kind is EventKind.TRANSMISSION and e.user == talker]


@pytest.mark.parametrize(
    ("codec", "sip"),
    [
        ("G722", {"stack": "pjsua2"}),
        ("PCMU", {"stack": "asyncio"}),
        ("PCMA", {"stack": "asyncio"}),
        ("AMR-WB", {"stack": "asyncio", "pre_established": True}),
    ],
)
async def test_a_known_signal_both_ways(pulse, training, codec, sip):
    radio, at_radio = training.network.radios[ENGINE7].voice, bytearray()
    radio.listen(lambda channel, pcm: at_radio.extend(pcm))
    async with desk_on(training, codec, **sip) as desk:
        await talk(desk)
        with pulse.speaking(SWEEP * 50):
            await until(lambda: share_heard(SWEEP, at_radio[-3 * len(SWEEP) :]) >= 0.9, pause=0.2)
        desk.submit(commands.Ptt(FIRE, down=False))
        radio.play(GROUP, SWEEP * 2)
        (logged,) = await until(lambda: transmissions(training, ENGINE7))
        recorded = read_wav(desk.recording_file(logged.recording))
        assert len(recorded) == 2 * len(SWEEP)
        assert share_heard(SWEEP, recorded) >= 0.9
        with pulse.listening() as at_desk:
            radio.play(GROUP, SWEEP * 45)  # repeated both ways: gaps are for `make bench` to count
            await until(lambda: share_heard(SWEEP, at_desk[-3 * len(SWEEP) :]) >= 0.9, pause=0.2)


@pytest.mark.parametrize(("codec", "stack"), [("AMR-WB", "asyncio"), ("G722", "pjsua2")])
async def test_two_talkers_and_the_desk_are_heard_through_every_quirk_of_the_relay(tmp_path, codec, stack):
    quirks = {Quirk.RENUMBERED_PAYLOADS, Quirk.ONE_SSRC, Quirk.SEPARATE_FLOOR_ADDRESS, Quirk.MEDIA_FIREWALL}
    quirks |= {Quirk.FLOOR_SSRC_REQUIRED, Quirk.FLOOR_PRIORITY_REQUIRED}
    async with (
        training_rig(tmp_path, quirks=frozenset(quirks)) as rig,
        desk_on(rig, codec, stack=stack) as desk,
    ):
        at_radio = bytearray()
        rig.network.radios[ENGINE7].voice.listen(lambda channel, pcm: at_radio.extend(pcm))
        await talk(desk)
        await until(lambda: at_radio)
        desk.submit(commands.Ptt(FIRE, down=False))
        for radio in (ENGINE7, ENGINE2):
            rig.network.radios[radio].voice.play(GROUP, SWEEP)
        for radio in (ENGINE7, ENGINE2):
            (logged,) = await until(partial(transmissions, rig, radio))
            assert share_heard(SWEEP, read_wav(desk.recording_file(logged.recording))) >= 0.8


async def test_a_mayday_cuts_in_is_heard_on_a_muted_group_and_can_be_recalled(pulse, training):
    async with desk_on(training, stack="asyncio") as desk:
        desk.submit(commands.Listen(FIRE, muted=True))
        training.act(ENGINE2, commands.Ptt(FIRE, down=True))
        await until(lambda: desk.floor(GROUP).talker == ENGINE2 and desk.floor(GROUP).receiving)
        training.act(ENGINE7, commands.Call(FIRE, priority=Priority.EMERGENCY))
        await until(desk.alarms)
        desk.submit(commands.Silence())
        say = partial(training.network.perform, Say(ENGINE7, "Mayday", FIRE))
        with pulse.listening() as live:
            say()
            (logged,) = await until(lambda: transmissions(training, ENGINE7))
            mayday = read_wav(desk.recording_file(logged.recording))
            assert desk.recording_file(logged.recording).parent.name == "alarms"
            assert find(speak("Mayday", ENGINE7), mayday)[0] > 0.9
            assert await is_heard(mayday, live, say)
        await until(lambda: desk.floor(GROUP).talker is None and not desk.levels()[1])
        recall = partial(desk.submit, commands.Recall(logged.recording))
        with pulse.listening() as again:
            recall()
            assert await is_heard(mayday, again, recall)


async def test_an_alarm_that_waits_too_long_gets_a_harder_tone(pulse, training):
    async with desk_on(training, alarms=Alarms(escalate_seconds=1), stack="asyncio") as desk:
        with pulse.listening() as heard:
            training.act(ENGINE7, commands.DeclareAlert(FIRE))
            await until(lambda: strength(2400, heard[-32000:]) > 0.2, pause=0.1)
        assert desk.alarms()[0].escalated


async def test_an_alarm_leaves_the_desk_talking_and_quitting_frees_the_floor_and_the_call(training):
    async with desk_on(training, stack="asyncio") as desk:
        await talk(desk)
        training.act(ENGINE7, commands.DeclareAlert(FIRE))
        await until(desk.alarms)
        at_radio = bytearray()
        training.network.radios[ENGINE7].voice.listen(lambda channel, pcm: at_radio.extend(pcm))
        await until(lambda: len(at_radio) > 6400)
        assert (desk.floor(GROUP).transmit, training.standing(FIRE).talker) == (Transmit.GRANTED, DESK1)
    await until(
        lambda: training.standing(FIRE).talker is None and DESK1 not in training.standing(FIRE).in_call
    )
    assert len(transmissions(training, DESK1)) == 1


@contextlib.contextmanager
def baresip(folder, port, codec_module, says, dials):
    folder.mkdir()
    with wave.open(str(folder / "says.wav"), "wb") as file:
        file.setparams((1, 2, RATE, 0, "NONE", ""))
        file.writeframes(says)
    modules = "".join(f"module {name}.so\n" for name in (codec_module, "aufile", "aubridge", "sndfile"))
    (folder / "config").write_text(
        f"sip_listen 127.0.0.1:{port}\nnet_interface 127.0.0.1\ndns_server 127.0.0.1:{free_port()}\n"
        f"audio_source aufile,{folder}/says.wav\naudio_player aubridge,out\naudio_alert aubridge,alert\n"
        f"snd_path {folder}\nmodule_path /usr/lib/baresip/modules\n{modules}"
        "module_app account.so\nmodule_app menu.so\n"
    )
    (folder / "accounts").write_text("<sip:phone@127.0.0.1>;regint=0\n")
    command = ["baresip", "-4", "-f", folder, "-e", f"/dial {dials}"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, cwd=folder) as process:
        try:
            yield lambda: b"".join(dump.read_bytes()[44:] for dump in folder.glob("*-dec.wav"))
        finally:
            process.kill()


@pytest.mark.parametrize(("codec", "module"), [("G722", "g722"), ("AMR-WB", "amr")])
async def test_baresip_and_the_console_hear_each_other(pulse, training, tmp_path, codec, module):
    """baresip has only the octet-aligned format of AMR-WB (RFC 4867 4.4)."""
    theirs, ours = free_port(), free_port()
    settings = Settings(
        User(DESK1),
        Server(training.network.address, uri("mcptt"), accept_from=("127.0.0.1",)),
        Sip("asyncio", f"127.0.0.1:{ours}"),
        Media((codec,), MICROPHONE, SPEAKER),
    )
    desk = await Position.open(settings, tmp_path / "desk")
    high = tone(5000, 0.1)  # which only a wideband codec carries
    try:
        await until(lambda: desk.status().link is LinkState.REGISTERED)
        with (
            pulse.listening() as at_desk,
            baresip(
                tmp_path / "phone", theirs, module, (SWEEP + high) * 60, f"sip:desk1@127.0.0.1:{ours}"
            ) as at_phone,
        ):
            (line,) = await until(lambda: [c for c in desk.channels() if desk.floor(c).receiving])
            await until(lambda: share_heard(SWEEP, at_desk[-64000:]) >= 0.9, pause=0.2)
            await until(lambda: strength(5000, at_desk[-64000:]) > 0.1, pause=0.2)
            await talk(desk, line)
            with pulse.speaking((SWEEP + high) * 60):
                await until(lambda: share_heard(SWEEP, at_phone()[-64000:]) >= 0.9, pause=0.2)
                await until(lambda: strength(5000, at_phone()[-64000:]) > 0.1, pause=0.2)
    finally:
        await desk.close()
