"""Real sound devices: the null sinks of a private PulseAudio."""

import pytest

from console.media.engine.devices import check_devices, list_devices
from console.media.interface import Tone, Transmit
from console.settings.model import Media
from tests.support.media.pulse import MICROPHONE, SPEAKER
from tests.support.media.rig import FIRE
from tests.support.media.sound import strength, tone
from tests.support.rig import until

NAMED = Media(microphone=MICROPHONE, speaker=SPEAKER)


async def alarm_is_heard(pulse, sink=SPEAKER):
    with pulse.listening(sink) as heard:
        return await until(lambda: strength(1280, heard[-16000:]) > 0.2)


def test_devices_are_listed_by_name_with_the_default_first(pulse):
    pulse.control("set-default-sink", "DeskAir")
    found = list_devices()
    assert found.speakers == ("DeskAir", SPEAKER)
    assert MICROPHONE in found.microphones


async def test_a_speaker_that_disappears_is_a_warning_and_is_picked_up_again(pulse, rig, capfd):
    pulse.unplug("DeskAir")
    desk = await rig.desk(Media())
    desk.sound(Tone.EMERGENCY)
    await alarm_is_heard(pulse)
    await until(lambda: desk.levels()[1] > 0.2)
    pulse.unplug(SPEAKER)
    pulse.plug("auto_null")  # the dummy that a desktop's PulseAudio falls back on
    assert await until(lambda: desk.events.problem("speaker")) == (
        'The speaker "DeskSpeaker" is not connected: alarms and speech cannot be heard.'
    )
    pulse.plug(SPEAKER)
    await until(lambda: not desk.events.problem("speaker"))
    await alarm_is_heard(pulse)
    assert desk.events.problem("microphone") == "There is no microphone: Talk sends silence."
    assert desk.events.problem("engine") == ""
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("media", [NAMED, Media()], ids=["named", "default"])
async def test_another_speaker_stands_in_and_says_so(pulse, rig, media):
    desk = await rig.desk(media)
    desk.sound(Tone.EMERGENCY)
    await alarm_is_heard(pulse)
    pulse.unplug(SPEAKER)
    await alarm_is_heard(pulse, "DeskAir")
    assert await until(lambda: desk.events.problem("speaker")) == (
        'The speaker "DeskSpeaker" is not connected; "DeskAir" is used instead.'
    )


async def test_a_transmission_outlasts_its_microphone(pulse, rig):
    desk, radio = await rig.desk(NAMED), rig.radio()
    rig.join(desk)
    rig.join(radio)
    desk.key(FIRE, True)
    with pulse.speaking(tone(500, 30)):
        await until(lambda: strength(500, radio.heard[-3200:]) > 0.2 and desk.levels()[0] > 0.2)
    pulse.unplug("DeskAir")
    await until(lambda: "sends silence" in desk.events.problem("microphone"))
    pulse.plug("DeskAir")
    with pulse.speaking(tone(700, 30)):
        await until(lambda: strength(700, radio.heard[-3200:]) > 0.2)
    assert desk.events.problem("microphone") == ""
    assert [floor.transmit for floor in desk.events.floors()] == [Transmit.REQUESTING, Transmit.GRANTED]


async def test_a_speaker_replugged_unnoticed_while_idle_still_sounds_the_alarm(pulse, rig):
    desk = await rig.desk(NAMED)
    await until(lambda: pulse.control("list", "short", "source-outputs"))
    pulse.unplug(SPEAKER)
    pulse.plug(SPEAKER)
    desk.sound(Tone.EMERGENCY)
    assert await alarm_is_heard(pulse)
    assert "has stopped and is being restarted" not in str(desk.events)


async def test_the_alarm_comes_back_after_the_sound_server_restarts(pulse, rig):
    desk = await rig.desk(NAMED)
    desk.sound(Tone.EMERGENCY)
    await alarm_is_heard(pulse)
    pulse.stop()
    await until(lambda: desk.events.problem("speaker"))
    pulse.start()
    assert await alarm_is_heard(pulse)


async def test_a_device_that_the_system_has_silenced_is_a_warning_until_it_is_turned_up(pulse, rig):
    pulse.control("set-sink-mute", SPEAKER, "1")
    pulse.control("set-source-volume", "DeskAir.monitor", "0")
    assert check_devices(SPEAKER, MICROPHONE) == [(SPEAKER, "muted"), (MICROPHONE, "at zero volume")]
    desk = await rig.desk(NAMED)
    assert await until(lambda: desk.events.problem("speaker")) == (
        'The speaker "DeskSpeaker" is muted in the system\'s sound settings: '
        "alarms and speech cannot be heard."
    )
    assert "is at zero volume" in await until(lambda: desk.events.problem("microphone"))

    def our_stream(kind):
        return pulse.control("list", "short", f"{kind}s").split()[0]

    pulse.control("set-sink-input-volume", our_stream("sink-input"), "0")
    pulse.control("set-source-output-mute", our_stream("source-output"), "1")
    pulse.control("set-sink-mute", SPEAKER, "0")
    pulse.control("set-source-volume", "DeskAir.monitor", "100%")
    await until(lambda: "at zero volume for this program" in desk.events.problem("speaker"))
    await until(lambda: "muted for this program" in desk.events.problem("microphone"))
    pulse.control("set-sink-input-volume", our_stream("sink-input"), "50%")
    pulse.control("set-source-output-mute", our_stream("source-output"), "0")
    await until(lambda: desk.events.problem("speaker") == desk.events.problem("microphone") == "")


async def test_either_of_two_devices_with_one_name_can_be_chosen(pulse, rig):
    pulse.plug("twin", description=SPEAKER)
    first, second = "DeskSpeaker (DeskSpeaker)", "DeskSpeaker (twin)"
    assert set(list_devices().speakers) == {first, second, "DeskAir"}
    assert check_devices(SPEAKER, "")[0].label == first  # the bare name, as older files have it
    desk = await rig.desk(Media(speaker=second))
    desk.sound(Tone.EMERGENCY)
    await alarm_is_heard(pulse, "twin")
    assert desk.events.problem("speaker") == ""
    pulse.unplug(SPEAKER)
    assert [check_devices(name, "")[0].label for name in (first, second)] == ["", SPEAKER]
