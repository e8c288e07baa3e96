"""A real EngineClient, relay and radios, told of their calls directly instead of by SIP."""

from contextlib import asynccontextmanager
from dataclasses import replace

from console.client.media_plane import OpenStream
from console.client.stream_keys import Speech, StreamKeys
from console.mcptt.identity import Identity
from console.mcptt.sdp import CODECS, Sdp
from console.mcptt.terms import Channel
from console.media.engine_client import EngineClient
from console.media.interface import FloorChanged, FloorView, SoundProblem, SpeechProblem, TransmissionEnded
from console.security.keys import Purpose, TrafficKey
from console.server.media_plane import JoinSession, OpenLeg
from console.settings.model import Media
from console.training.network.radio_voice import RadioVoice
from console.training.network.relay import MediaRelay

DESK, ENGINE, MEDIC = (Identity(f"sip:{name}@example.org") for name in ("desk1", "engine7", "medic3"))
FIRE, EMS = (Channel(Identity(f"sip:{name}@example.org")) for name in ("fire-north", "ems"))
G722 = CODECS["G722"]
EVERY_FORMAT = {
    **{name: CODECS[name] for name in ("G722", "PCMU", "PCMA", "AMR-WB")},
    "AMR-WB-octet-aligned": CODECS["AMR-WB"]._replace(payload_type=104, octet_aligned=True),
}
NO_DEVICES = Media(microphone="Absent headset")


def keys_for(user, key, csk=None, **changes):
    """With a new CSK, unless one is given."""
    csk = csk or TrafficKey.generate(Purpose.CSK)
    return replace(StreamKeys(user, Speech.PROTECTED, "", key, (key,), csks=(csk,)), **changes)


class Events(list):
    def floors(self, channel=FIRE):
        return [event.floor for event in self.of(FloorChanged) if event.channel == channel]

    def floor(self, channel=FIRE):
        return [FloorView(), *self.floors(channel)][-1]

    def problem(self, subject):
        return ["", *(event.text for event in self.of(SoundProblem) if event.subject == subject)][-1]

    def causes(self):
        return [event.cause for event in self.of(SpeechProblem)]

    def transmissions(self):
        return self.of(TransmissionEnded)

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]


class MediaRig:
    def __init__(self, relay, server_events, folder):
        self.relay, self.server_events, self.folder = relay, server_events, folder
        self.voices = []

    async def desk(self, media=NO_DEVICES, user=DESK, **options):
        events = Events()
        voice = await EngineClient.start(media, user, "127.0.0.1", 2, self.folder, events.append, **options)
        voice.user, voice.events = user, events
        self.voices.append(voice)
        return voice

    def radio(self, user=ENGINE, listens=True):
        events = Events()
        radio = RadioVoice(self.relay, user, 2, events.append)
        radio.user, radio.events, radio.heard = user, events, bytearray()
        if listens:
            radio.listen(lambda channel, pcm: radio.heard.extend(pcm))
        return radio

    def join(self, voice, channel=FIRE, codec=G722, slot=0, keys=None, priority=None, **terms):
        """`priority` is the one negotiated, and `terms` are those of `JoinSession`."""
        ports, leg = voice.ports[slot], f"{voice.user} {slot}"
        relay = Sdp(self.relay.ports, (codec,), floor_priority=priority, floor_host=self.relay.floor_host)
        voice.apply(OpenStream(ports, channel, relay, codec, keys=keys))
        protection = {"csks": keys.csks, "protected_speech": True} if keys else {}
        self.relay.apply(OpenLeg(leg, voice.user, Sdp(ports, (codec,)), codec, **protection))
        self.relay.apply(JoinSession(leg, channel.id, priority or 5, **terms))


@asynccontextmanager
async def media_rig(folder, talk_limit=30, quirks=frozenset()):
    events = Events()
    rig = MediaRig(await MediaRelay.start("127.0.0.1", events.append, talk_limit, quirks), events, folder)
    try:
        yield rig
    finally:
        for voice in rig.voices:
            await voice.close()
        rig.relay.close()
