"""One end's session description: a speech line and a floor-control line, and how they are written."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from console.mcptt.multipart import Part
from console.mcptt.sdp.formats import CODECS, Codec

SDP_TYPE = "application/sdp"
PROTECTED_PROFILES = ("RTP/SAVP", "RTP/SAVPF")
NO_HOST = ("0.0.0.0", "::")  # the older way to put a call on hold (RFC 3264 8.4)

_ANSWERING_DIRECTIONS = {"sendonly": "recvonly", "recvonly": "sendonly"}  # RFC 3264 6.1

Address = tuple[str, int]


class MediaPorts(NamedTuple):
    host: str
    speech: int
    floor: int  # 0: no floor control


@dataclass(frozen=True)
class Sdp:
    ports: MediaPorts
    codecs: tuple[Codec, ...]
    queueing: bool = True
    floor_priority: int | None = None
    implicit_request: bool = False
    granted: bool = False
    floor_ssrc: int | None = None  # the SSRC to use in floor messages to this end
    direction: str = "sendrecv"  # of the speech
    # An answer repeats the offer's media lines in order (RFC 3264 6); ones we do not use are kept as text.
    layout: tuple[str, ...] = ("speech", "floor")
    floor_host: str = ""  # where it is not the host of the speech
    profile: str = "RTP/AVP"
    ptime: int = 20  # the milliseconds of speech that this end wants in a packet
    maxptime: int | None = None
    rtcp_host: str = ""  # these two from a=rtcp (RFC 3605)
    rtcp_port: int | None = None
    rtcp_mux: bool = False  # RTCP shares the speech port (RFC 5761)
    wants_rtcp: bool = True  # false if its bandwidth is set to nothing (RFC 3556)
    # Payload types of `codecs` that have an option which we cannot decode, each with that option.
    unsupported: tuple[tuple[int, str], ...] = ()
    unmapped: tuple[int, ...] = ()  # dynamic payload types that have neither an rtpmap nor an fmtp
    key_management: str = field(default="", repr=False)  # the value of a=key-mgmt (RFC 4567)
    # The same description with each of its other audio lines taken as the speech.
    alternatives: tuple["Sdp", ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def offer(cls, ports: MediaPorts, codec_names: Sequence[str]) -> "Sdp":
        return cls(ports, tuple(CODECS[name] for name in codec_names))

    def answer(self, ports: MediaPorts, codec_names: Sequence[str]) -> "Sdp | None":
        """Our answer to this offer, or None when it has none of our codecs."""
        offer = self.choose_speech_line(codec_names)
        codec = offer.first_codec(codec_names)
        return None if codec is None or offer.is_protected else offer.answer_with(ports, codec)

    def answer_with(self, ports: MediaPorts, codec: Codec) -> "Sdp":
        """RFC 3264 6: the same lines, the opposite direction, and port 0 wherever the offer has it."""
        return Sdp(
            MediaPorts(ports.host, self.ports.speech and ports.speech, self.ports.floor and ports.floor),
            (codec,),
            queueing=self.queueing,
            floor_priority=self.floor_priority,
            implicit_request=self.implicit_request,
            direction=_ANSWERING_DIRECTIONS.get(self.direction, self.direction),
            layout=self.layout,
            profile=self.profile,
            rtcp_mux=self.rtcp_mux,
        )

    def as_server_offer(self) -> "Sdp":
        """Only an answer can grant the floor, or take up a request for it (TS 24.380 14)."""
        alternatives = tuple(each.as_server_offer() for each in self.alternatives)
        return replace(self, implicit_request=False, granted=False, alternatives=alternatives)

    def choose_speech_line(self, codec_names: Sequence[str], protected: bool = False) -> "Sdp":
        """With the first audio line that is open and has one of these codecs, if there is one.

        Lines that are `protected`, or else those that are not, come first.
        """
        choices = sorted((self, *self.alternatives), key=lambda each: each.is_protected != protected)
        return next((each for each in choices if each.ports.speech and each.first_codec(codec_names)), self)

    def usable_codecs(self, codec_names: Sequence[str]) -> tuple[Codec, ...]:
        unsupported = dict(self.unsupported)
        return tuple(
            codec
            for codec in self.codecs
            if codec.name in codec_names and codec.payload_type not in unsupported
        )

    def first_codec(self, codec_names: Sequence[str]) -> Codec | None:
        return next(iter(self.usable_codecs(codec_names)), None)

    @property
    def is_protected(self) -> bool:
        """What the speech line says. Only the keys decide whether speech is encrypted."""
        return self.profile in PROTECTED_PROFILES

    @property
    def takes_speech(self) -> bool:
        return self.speech_address is not None and self.direction in ("sendrecv", "recvonly")

    @property
    def sends_speech(self) -> bool:
        return bool(self.ports.speech) and self.direction in ("sendrecv", "sendonly")

    @property
    def speech_address(self) -> Address | None:
        """None, like the two below, for a line that is refused or has no host."""
        return _address(self.ports.host, self.ports.speech)

    @property
    def floor_address(self) -> Address | None:
        return _address(self.floor_host or self.ports.host, self.ports.floor)

    @property
    def rtcp_address(self) -> Address | None:
        """By default the port above that of the speech (RFC 3550 11)."""
        if self.rtcp_mux or self.speech_address is None:
            return self.speech_address
        return _address(self.rtcp_host or self.ports.host, self.rtcp_port or (self.ports.speech + 1) % 2**16)

    def to_part(self, session_id: int, version: int, origin_host: str = "") -> Part:
        origin = f"o=- {session_id} {version} {_connection(origin_host or self.ports.host)}"
        lines = ["v=0", origin, "s=-", f"c={_connection(self.ports.host)}", "t=0 0"]
        written = {"speech": self._speech_lines(), "floor": self._floor_lines()}
        for media in self.layout:
            lines += written.get(media, [media])
        return Part(SDP_TYPE, "".join(f"{line}\r\n" for line in lines).encode())

    def _speech_lines(self) -> list[str]:
        formats = " ".join(str(codec.payload_type) for codec in self.codecs)
        lines = [f"m=audio {self.ports.speech} {self.profile} {formats}", "i=speech"]
        lines += [] if self.wants_rtcp else ["b=RS:0", "b=RR:0"]
        for codec in self.codecs:
            lines.append(f"a=rtpmap:{codec.payload_type} {codec.name}/{codec.clock_rate}")
            options = ["octet-align=1"] if codec.octet_aligned else []
            options += [f"mode-set={','.join(map(str, codec.mode_set))}"] if codec.mode_set else []
            if options:
                lines.append(f"a=fmtp:{codec.payload_type} {';'.join(options)}")
        rtcp_host = f" {_connection(self.rtcp_host)}" if self.rtcp_host else ""
        attributes = {
            f"rtcp:{self.rtcp_port}{rtcp_host}": self.rtcp_port is not None,
            "rtcp-mux": self.rtcp_mux,
            f"ptime:{self.ptime}": True,
            f"maxptime:{self.maxptime}": self.maxptime is not None,
            f"key-mgmt:{self.key_management}": bool(self.key_management),
            self.direction: True,
        }
        return lines + [f"a={attribute}" for attribute, present in attributes.items() if present]

    def _floor_lines(self) -> list[str]:
        wanted = {
            "mc_queueing": self.queueing,
            f"mc_priority={self.floor_priority}": self.floor_priority is not None,
            "mc_implicit_request": self.implicit_request,
            "mc_granted": self.granted,
            f"mc_floor_ssrc={self.floor_ssrc}": self.floor_ssrc is not None,
        }
        options = ";".join(option for option, present in wanted.items() if present)
        return [
            f"m=application {self.ports.floor} udp MCPTT",
            *([f"c={_connection(self.floor_host)}"] if self.floor_host else []),
            *([f"a=fmtp:MCPTT {options}"] if options else []),
        ]


@dataclass(eq=False)
class Negotiation:
    """Both ends' SDP, for a program that composes its own. `MediaSession` follows RFC 3264 by itself."""

    local: Sdp
    session_id: int
    remote: Sdp | None = None
    _version: int = 0

    def next_sdp(self) -> Part:
        self._version += 1
        part = self.local.to_part(self.session_id, self._version)
        self.local = replace(self.local, direction="sendrecv")  # we answer a hold, but never offer one
        return part


def _address(host: str, port: int) -> Address | None:
    return (host, port) if port and host not in NO_HOST else None


def _connection(host: str) -> str:
    return f"IN {'IP6' if ':' in host else 'IP4'} {host}"
