"""Reads SDP text (RFC 8866), as leniently as its meaning allows."""

import re
from dataclasses import replace
from typing import NamedTuple

from console.errors import MalformedInput
from console.mcptt.sdp.description import NO_HOST, PROTECTED_PROFILES, MediaPorts, Sdp
from console.mcptt.sdp.formats import CODECS, DYNAMIC_TYPES, Codec

_PROFILES = ("RTP/AVP", "RTP/AVPF", *PROTECTED_PROFILES)  # feedback may be ignored (RFC 4585 5)
_STATIC_NAMES = {13: "CN"} | {
    codec.payload_type: codec.name for codec in CODECS.values() if codec.payload_type not in DYNAMIC_TYPES
}
_HOST = r"IN +IP[46] +\[?([\w.:\-]+)"
_MOST_AUDIO_LINES = 8


class _MediaLine(NamedTuple):
    """An m= line, with the lines under it."""

    media: str
    port: int
    profile: str
    formats: list[str]
    text: str

    @property
    def is_speech(self) -> bool:
        return self.media.lower() == "audio" and self.profile.upper() in _PROFILES

    @property
    def is_floor_control(self) -> bool:
        return self.media.lower() == "application" and "MCPTT" in map(str.upper, self.formats)

    @property
    def refused(self) -> str:
        return f"m={self.media} 0 {self.profile} {' '.join(self.formats)}"


def parse_sdp(data: bytes) -> Sdp:
    """The speech is the first audio line that is open and has a codec that the program knows.

    One in clear comes before one that is protected, which only a secured position can use.
    """
    session, *sections = re.split(r"(?m)^m=", data.decode("utf-8", "replace"))
    lines = [_media_line(section) for section in sections]
    audio = sorted((line for line in lines if line.is_speech), key=lambda line: not line.port)
    if not audio:
        raise MalformedInput("the SDP has no speech line")
    audio = [line for line in audio[:_MOST_AUDIO_LINES] if not line.port or _host(line, session)]
    if not audio:
        raise MalformedInput("the SDP has no connection address")
    choices = [_describe(session, lines, speech) for speech in audio]
    choices.sort(key=lambda choice: choice.is_protected)
    choices.sort(key=lambda choice: not (choice.ports.speech and choice.first_codec(tuple(CODECS))))
    return replace(choices[0], alternatives=tuple(choices[1:]))


def _media_line(section: str) -> _MediaLine:
    line = re.match(r"(\S+) +([0-9]{1,5})(?:/[0-9]+)? +(\S+) +([^\r\n]+)", section)
    if line is None or int(line[2]) > 65535:
        raise MalformedInput("the SDP has a media line that cannot be read")
    return _MediaLine(line[1], int(line[2]), line[3], line[4].split(), section)


def _describe(session: str, lines: list[_MediaLine], speech: _MediaLine) -> Sdp:
    floor = min(
        (line for line in lines if line.is_floor_control), key=lambda line: not line.port, default=None
    )
    host = _host(speech, session) or NO_HOST[0]
    floor_host = _host(floor, session) if floor else ""
    options = _format_options(floor.text if floor else "", "MCPTT")
    numbers = dict.fromkeys(map(_number, speech.formats))
    codecs = tuple(_codec(speech.text, number) for number in numbers if number is not None and number < 128)
    in_force = f"{speech.text}\n{session}"  # a media line's own attribute overrides the session's
    rtcp_port = _number(_find(r"a=rtcp: *([0-9]+)", speech.text))
    return Sdp(
        MediaPorts(host, speech.port, floor.port if floor else 0),
        codecs,
        queueing="mc_queueing" in options,
        floor_priority=_number(options.get("mc_priority", "")),
        implicit_request="mc_implicit_request" in options,
        granted="mc_granted" in options,
        floor_ssrc=_number(options.get("mc_floor_ssrc", "")),
        direction=_find(r"a=(sendrecv|sendonly|recvonly|inactive)\s*$", in_force).lower() or "sendrecv",
        layout=tuple(
            "speech" if line is speech else "floor" if line is floor else line.refused for line in lines
        ),
        floor_host="" if floor_host == host else floor_host,
        profile=speech.profile.upper(),
        ptime=_number(_find(r"a=ptime: *([0-9]+)", in_force)) or 20,
        maxptime=_number(_find(r"a=maxptime: *([0-9]+)", in_force)) or None,
        rtcp_host=_find(rf"a=rtcp: *[0-9]+ +{_HOST}", speech.text),
        rtcp_port=rtcp_port if rtcp_port and rtcp_port < 2**16 else None,
        rtcp_mux=bool(_find(r"a=(rtcp-mux)\s*$", speech.text)),
        wants_rtcp=not _find(r"b=RS:([0-9]+)", in_force) == _find(r"b=RR:([0-9]+)", in_force) == "0",
        key_management=_find(r"a=key-mgmt: *(\S+ +\S+)", in_force),
        unmapped=tuple(
            number
            for number in DYNAMIC_TYPES
            if number in numbers and not _find(rf"a=(rtpmap|fmtp): *{number} ", speech.text)
        ),
        unsupported=tuple(
            (codec.payload_type, option)
            for codec in codecs
            if (option := _unsupported_option(speech.text, codec))
        ),
    )


def _host(line: _MediaLine, session: str) -> str:
    """RFC 8866 5.7: a media line's own connection address overrides the session's."""
    return _find(f"c={_HOST}", f"{line.text}\n{session}")


def _codec(section: str, payload_type: int) -> Codec:
    # A dynamic type with no rtpmap can only mean the MCPTT speech codec.
    unmapped = _STATIC_NAMES.get(payload_type, "AMR-WB" if payload_type in DYNAMIC_TYPES else "unknown")
    options = _format_options(section, str(payload_type))
    modes = map(_number, options.get("mode-set", "").split(","))
    return Codec(
        _find(rf"a=rtpmap: *{payload_type} +([^/\s]+)", section).upper() or unmapped,
        payload_type,
        octet_aligned=options.get("octet-align") in ("1", ""),
        mode_set=tuple(mode for mode in modes if mode is not None and mode <= 8),
    )


def _unsupported_option(section: str, codec: Codec) -> str:
    """What would make this payload type noise to our decoder of the same name (RFC 4867 8.1), or nothing."""
    if codec.name not in CODECS:
        return ""
    encoding = _find(rf"a=rtpmap: *{codec.payload_type} +[^/\s]+/(\S+)", section)
    rate, _, channels = encoding.partition("/")
    # G.722 is often given with its sample rate in place of its clock rate. The payload is the same.
    if _number(rate) not in (None, codec.clock_rate, 16000 if codec.name == "G722" else None):
        return f"a clock rate of {rate} Hz"
    options = _format_options(section, str(codec.payload_type))
    if (count := _number(channels or options.get("channels", ""))) not in (None, 1):
        return f"{count} channels"
    if codec.name != "AMR-WB":
        return ""
    if "interleaving" in options:
        return "interleaving"
    return next((name for name in ("crc", "robust-sorting") if options.get(name, "0") != "0"), "")


def _format_options(section: str, media_format: str) -> dict[str, str]:
    text = " ".join(re.findall(rf"(?mi)^a=fmtp: *{media_format} +([^\r\n]*)", section))
    text = re.sub(r" ?([=,]) ?", r"\1", " ".join(text.split()))
    # Some servers part the floor options with colons.
    pairs = (option.partition("=") for option in re.split(r"[;: ]+", text))
    return {name.lower(): value for name, _, value in pairs}


def _find(pattern: str, text: str) -> str:
    """The one group of the first line that matches, or nothing."""
    found = re.search(f"(?mi)^{pattern}", text)
    return found[1] if found else ""


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text) and int(text) < 2**32 else None
