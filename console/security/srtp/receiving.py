"""Receivers that hold several keys and refuse replays (RFC 3711 3.3). Each serves one call.

Nothing is remembered of a packet until its tag has verified.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from console.security.errors import Cause, SecurityError, malformed
from console.security.keys import TrafficKey
from console.security.srtp.session import (
    CALLEE_SPEECH,
    CALLER_SPEECH,
    FLOOR_CONTROL,
    GROUP_SPEECH,
    RTCP_HEADER_BYTES,
    TAG_BYTES,
    Session,
    master_keys,
)

REPLAY_WINDOW = 128
MAX_STREAMS = 1024
# Either end's sound engine may restart in a private call, and lose count. This many ROCs last two hours.
_ROC_GUESSES = 16

_StreamId = tuple[TrafficKey, int, bytes]  # with the CSB ID and the SSRC


@dataclass(slots=True)
class _Stream:
    session: Session
    highest: int = -1
    seen: int = 0  # bit n stands for the index `highest` - n

    def accept(self, index: int) -> None:
        """3.3.2: moves the replay window."""
        behind = self.highest - index
        if behind < 0:
            self.seen = (self.seen << min(-behind, REPLAY_WINDOW) | 1) % 2**REPLAY_WINDOW
            self.highest = index
        elif behind >= REPLAY_WINDOW or self.seen >> behind & 1:
            raise SecurityError(Cause.REPLAY, "the packet is a repeat, or came too late")
        else:
            self.seen |= 1 << behind


class _Receiver:
    def __init__(self, keys: Iterable[TrafficKey], cs_id: int) -> None:
        self._cs_id = cs_id
        self._streams: dict[_StreamId, _Stream] = {}
        self.set_keys(keys)

    def set_keys(self, keys: Iterable[TrafficKey]) -> None:
        """Replaces the keys that are accepted. The replay windows stay."""
        self._keys = {key.id.to_bytes(4): key for key in keys}

    def _stream(self, stream_id: _StreamId) -> _Stream:
        if stream := self._streams.get(stream_id):
            return stream
        key, csb_id, _ = stream_id
        derive = Session.for_rtcp if self._cs_id == FLOOR_CONTROL else Session.for_rtp
        return _Stream(derive(*master_keys(key, self._cs_id, csb_id)))

    def _accept(self, stream_id: _StreamId, stream: _Stream, index: int, clear: bytes | None) -> bytes:
        if clear is None:
            raise SecurityError(Cause.BAD_TAG, "the packet was altered, or is under a different key")
        if stream.highest < 0:
            if len(self._streams) >= MAX_STREAMS:
                del self._streams[next(iter(self._streams))]
            self._streams[stream_id] = stream
        stream.accept(index)
        return clear

    def _with_roc(self, key: TrafficKey, csb_id: int, packet: bytes, mki_bytes: int) -> bytes:
        """RFC 4771: a speech packet that ends with its MKI and its ROC."""
        stream_id = (key, csb_id, packet[8:12])
        stream = self._stream(stream_id)
        index = int.from_bytes(packet[-4:] + packet[2:4])
        clear = stream.session.decrypt_rtp(packet[: -mki_bytes - 4], index)
        return self._accept(stream_id, stream, index, clear)


class GroupReceiver(_Receiver):
    """TS 33.180 7.4.2: the speech of any member, under any of the group's GMKs."""

    def __init__(self, keys: Iterable[TrafficKey] = ()) -> None:
        super().__init__(keys, GROUP_SPEECH)

    def unprotect(self, packet: bytes, talker: str | None = None) -> bytes:
        """SRTP to RTP. `talker`, known from floor control, is needed only if the MKI has no GUK-ID."""
        if key := self._keys.get(packet[-12:-8]):
            return self._with_roc(key, int.from_bytes(packet[-8:-4]), packet, 8)
        if key := self._keys.get(packet[-8:-4]):
            if talker is None:
                raise SecurityError(Cause.UNKNOWN_KEY, "the speech cannot be read until its talker is known")
            return self._with_roc(key, key.guk_id(talker), packet, 4)
        raise _unknown_key("speech")


class PrivateReceiver(_Receiver):
    """TS 33.180 7.4.1: the other side's speech. `is_caller` says which side we are."""

    def __init__(self, keys: Iterable[TrafficKey] = (), *, is_caller: bool) -> None:
        super().__init__(keys, CALLEE_SPEECH if is_caller else CALLER_SPEECH)
        self._last_roc = 0

    def unprotect(self, packet: bytes) -> bytes:
        """SRTP to RTP, whether or not a ROC follows the MKI."""
        if key := self._keys.get(packet[-4:]):
            return self._without_roc(key, packet[:-4])
        if key := self._keys.get(packet[-8:-4]):
            return self._with_roc(key, key.id, packet, 4)
        raise _unknown_key("speech")

    def _without_roc(self, key: TrafficKey, packet: bytes) -> bytes:
        """RFC 3711 3.3.1: the index nearest to the highest so far, or else one of the next few."""
        stream_id = (key, key.id, packet[8:12])
        stream = self._stream(stream_id)
        sequence = int.from_bytes(packet[2:4])
        nearest = max((stream.highest - sequence + 2**15) >> 16, 0)
        for roc in (*range(nearest, nearest + _ROC_GUESSES), self._last_roc):
            index = roc << 16 | sequence
            if index < 2**48 and (clear := stream.session.decrypt_rtp(packet, index)):
                self._last_roc = roc
                return self._accept(stream_id, stream, index, clear)
        return self._accept(stream_id, stream, index, None)


class FloorReceiver(_Receiver):
    """TS 33.180 9.4.6: floor control and other RTCP, under the present CSK or an earlier one."""

    def __init__(self, keys: Iterable[TrafficKey] = ()) -> None:
        super().__init__(keys, FLOOR_CONTROL)

    def unprotect(self, packet: bytes) -> bytes:
        """SRTCP to RTCP."""
        key = self._keys.get(packet[-4:])
        if key is None:
            raise _unknown_key("floor control")
        if len(packet) < RTCP_HEADER_BYTES + TAG_BYTES + 8:
            raise malformed("the floor control packet is too short to be SRTCP")
        if not packet[-8] & 0x80:
            raise SecurityError(Cause.CLEAR, "the floor control packet is not encrypted")
        stream_id = (key, key.id, packet[4:8])
        stream = self._stream(stream_id)
        index = int.from_bytes(packet[-8:-4])
        return self._accept(stream_id, stream, index, stream.session.decrypt_rtcp(packet[:-4]))


def _unknown_key(what: str) -> SecurityError:
    return SecurityError(Cause.UNKNOWN_KEY, f"the {what} is clear, or under a key that we do not have")
