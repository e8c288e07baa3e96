"""The SDP of an MCPTT call: one speech line and one floor-control line (TS 24.379 6.2.1, TS 24.380 14)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.multipart import Part

SDP_TYPE = "application/sdp"


class MediaPorts(NamedTuple):
    host: str
    speech: int
    floor: int  # 0: no floor control


class Codec(NamedTuple):
    name: str
    payload_type: int
    octet_aligned: bool = False  # which RFC 4867 payload format, for AMR-WB
    mode_set: tuple[int, ...] = ()  # the AMR-WB modes that may be sent; empty for all


CODECS = {
    codec.name: codec for codec in (Codec("AMR-WB", 97), Codec("G722", 9), Codec("PCMU", 0), Codec("PCMA", 8))
}
_RTP_CLOCK = {"AMR-WB": 16000}
_ANSWERING_DIRECTIONS = {"sendonly": "recvonly", "recvonly": "sendonly"}  # RFC 3264 6.1
_STATIC_NAMES = {codec.payload_type: codec.name for codec in CODECS.values() if codec.payload_type < 96}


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

    @classmethod
    def offer(cls, ports: MediaPorts, codec_names: Sequence[str]) -> "Sdp":
        return cls(ports, tuple(CODECS[name] for name in codec_names))

    def answer(self, ports: MediaPorts, codec_names: Sequence[str]) -> "Sdp | None":
        """Our answer to this offer, or None when it has none of our codecs."""
        codec = self.first_codec(codec_names)
        if codec is None:
            return None
        ports = ports if self.ports.floor else ports._replace(floor=0)
        direction = _ANSWERING_DIRECTIONS.get(self.direction, self.direction)
        return replace(
            self, ports=ports, codecs=(codec,), granted=False, floor_ssrc=None, direction=direction
        )

    def as_server_offer(self) -> "Sdp":
        """Only an answer can grant the floor, or take up a request for it (TS 24.380 14)."""
        return replace(self, implicit_request=False, granted=False)

    @property
    def takes_speech(self) -> bool:
        return bool(self.ports.speech) and self.direction in ("sendrecv", "recvonly")

    def first_codec(self, codec_names: Sequence[str]) -> Codec | None:
        return next((codec for codec in self.codecs if codec.name in codec_names), None)

    def to_part(self, session_id: int, version: int) -> Part:
        address = f"IN {'IP6' if ':' in self.ports.host else 'IP4'} {self.ports.host}"
        lines = ["v=0", f"o=- {session_id} {version} {address}", "s=-", f"c={address}", "t=0 0"]
        written = {"speech": self._speech_lines(), "floor": self._floor_lines()}
        for media in self.layout:
            lines += written.get(media, [media])
        return Part(SDP_TYPE, "".join(f"{line}\r\n" for line in lines).encode())

    def _speech_lines(self) -> list[str]:
        formats = " ".join(str(codec.payload_type) for codec in self.codecs)
        lines = [f"m=audio {self.ports.speech} RTP/AVP {formats}", "i=speech"]
        for codec in self.codecs:
            lines.append(f"a=rtpmap:{codec.payload_type} {codec.name}/{_RTP_CLOCK.get(codec.name, 8000)}")
            options = ["octet-align=1"] if codec.octet_aligned else []
            options += [f"mode-set={','.join(map(str, codec.mode_set))}"] if codec.mode_set else []
            if options:
                lines.append(f"a=fmtp:{codec.payload_type} {';'.join(options)}")
        return [*lines, "a=ptime:20", f"a={self.direction}"]

    def _floor_lines(self) -> list[str]:
        wanted = {
            "mc_queueing": self.queueing,
            f"mc_priority={self.floor_priority}": self.floor_priority is not None,
            "mc_implicit_request": self.implicit_request,
            "mc_granted": self.granted,
        }
        options = ";".join(option for option, present in wanted.items() if present)
        return [
            f"m=application {self.ports.floor} udp MCPTT",
            *([f"a=fmtp:MCPTT {options}"] if options else []),
        ]


@dataclass(eq=False)
class Negotiation:
    """Both ends' SDP in one dialog."""

    local: Sdp
    session_id: int
    remote: Sdp | None = None
    _version: int = 0

    def next_sdp(self) -> Part:
        self._version += 1
        part = self.local.to_part(self.session_id, self._version)
        self.local = replace(self.local, direction="sendrecv")  # we answer a hold, but never offer one
        return part


def parse_sdp(data: bytes) -> Sdp:
    session, *sections = re.split(r"(?m)^m=", data.decode("utf-8", "replace"))
    layout: list[str] = []
    used: dict[str, tuple[int, list[str], str]] = {}
    for section in sections:
        line = re.match(r"(\S+) +([0-9]{1,5})(?:/[0-9]+)? +(\S+) +([^\r\n]+)", section)
        if line is None or int(line[2]) > 65535:
            raise MalformedInput("the SDP has a media line that cannot be read")
        formats = line[4].split()
        role = _role(line[1], line[3], formats)
        if role is None or role in used:
            layout.append(f"m={line[1]} 0 {line[3]} {line[4]}")
        else:
            layout.append(role)
            used[role] = (int(line[2]), formats, section)
    if "speech" not in used:
        raise MalformedInput("the SDP has no unencrypted speech line")
    speech_port, formats, speech = used["speech"]
    floor_port, _, floor = used.get("floor", (0, [], ""))
    host = re.search(r"(?m)^c=IN +IP[46] +([\w.:\-]+)", f"{speech}\n{session}")
    if host is None:
        raise MalformedInput("the SDP has no connection address")
    options = _format_options(floor, "MCPTT")
    direction = re.search(r"(?m)^a=(sendrecv|sendonly|recvonly|inactive)\s*$", f"{speech}\n{session}")
    return Sdp(
        MediaPorts(host[1], speech_port, floor_port),
        tuple(
            _codec(speech, number) for number in map(_number, formats) if number is not None and number < 128
        ),
        queueing="mc_queueing" in options,
        floor_priority=_number(options.get("mc_priority", "")),
        implicit_request="mc_implicit_request" in options,
        granted="mc_granted" in options,
        floor_ssrc=_number(options.get("mc_floor_ssrc", "")),
        direction=direction[1] if direction else "sendrecv",
        layout=tuple(layout),
    )


def _role(media: str, protocol: str, formats: list[str]) -> str | None:
    if media == "audio" and protocol.upper() == "RTP/AVP":
        return "speech"
    return "floor" if media == "application" and "MCPTT" in map(str.upper, formats) else None


def _codec(section: str, payload_type: int) -> Codec:
    mapped = re.search(rf"(?m)^a=rtpmap:{payload_type} +([^/\s]+)", section)
    # A dynamic type with no rtpmap can only mean the MCPTT speech codec.
    unmapped = _STATIC_NAMES.get(payload_type, "AMR-WB" if payload_type >= 96 else "unknown")
    options = _format_options(section, str(payload_type))
    modes = map(_number, options.get("mode-set", "").split(","))
    return Codec(
        mapped[1].upper() if mapped else unmapped,
        payload_type,
        octet_aligned=options.get("octet-align") == "1",
        mode_set=tuple(mode for mode in modes if mode is not None and mode <= 8),
    )


def _format_options(section: str, media_format: str) -> dict[str, str]:
    line = re.search(rf"(?mi)^a=fmtp:{media_format} +([^\r\n]*)", section)
    pairs = (option.partition("=") for option in re.split(r"[;\s]+", line[1] if line else ""))
    return {name.lower(): value for name, _, value in pairs}


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text) and int(text) < 2**32 else None
