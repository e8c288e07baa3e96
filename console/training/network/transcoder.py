"""One talk burst in the payload format of each listener."""

from console.mcptt.sdp import Codec
from console.media.codecs.registry import Coder, open_coder
from console.media.stream.rtp import RtpPacket


class Transcoder:
    """Keeps the talker's SSRC and sequence numbers, so that each listener sees loss and order as they are."""

    def __init__(self, source: Codec) -> None:
        self.source = source
        self._decoder: Coder | None = None
        self._encoders: dict[Codec, Coder] = {}

    def convert(self, packet: RtpPacket, targets: set[Codec]) -> dict[Codec, RtpPacket]:
        """Raises `MalformedInput`."""
        pcm = None
        converted = {}
        for target in targets:
            result = packet._replace(payload_type=target.payload_type)
            if target._replace(payload_type=self.source.payload_type) != self.source:
                if pcm is None:
                    self._decoder = self._decoder or open_coder(self.source)
                    pcm = self._decoder.decode(packet.payload)
                if target not in self._encoders:
                    self._encoders[target] = open_coder(target)
                timestamp = packet.timestamp * target.clock_rate // self.source.clock_rate
                result = result._replace(timestamp=timestamp, payload=self._encoders[target].encode(pcm))
            if result.payload:
                converted[target] = result
        return converted
