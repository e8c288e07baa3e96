"""The RTP payload formats that the program can encode and decode."""

from typing import NamedTuple

DYNAMIC_TYPES = range(96, 128)  # RFC 3551 3


class Codec(NamedTuple):
    name: str
    payload_type: int
    octet_aligned: bool = False  # which RFC 4867 payload format, for AMR-WB
    mode_set: tuple[int, ...] = ()  # the AMR-WB modes that may be sent; empty for all

    @property
    def clock_rate(self) -> int:
        """Of RTP timestamps. G.722's is half its sample rate (RFC 3551 4.5.2)."""
        return 16000 if self.name == "AMR-WB" else 8000

    def is_same_format(self, other: "Codec") -> bool:
        return (self.name, self.octet_aligned) == (other.name, other.octet_aligned)


CODECS = {
    codec.name: codec for codec in (Codec("AMR-WB", 97), Codec("G722", 9), Codec("PCMU", 0), Codec("PCMA", 8))
}
