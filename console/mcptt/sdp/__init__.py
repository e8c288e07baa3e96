"""The SDP of an MCPTT call (TS 24.379 6.2.1, TS 24.380 14): its values, its text, and offer and answer."""

from console.mcptt.sdp.description import SDP_TYPE, Address, MediaPorts, Negotiation, Sdp
from console.mcptt.sdp.formats import CODECS, Codec
from console.mcptt.sdp.offer_answer import Agreement, MediaSession
from console.mcptt.sdp.parser import parse_sdp

__all__ = [
    "CODECS",
    "SDP_TYPE",
    "Address",
    "Agreement",
    "Codec",
    "MediaPorts",
    "MediaSession",
    "Negotiation",
    "Sdp",
    "parse_sdp",
]
