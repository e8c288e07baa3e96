"""Notices speech that should be heard and is not, and puts the cause in words."""

from collections.abc import Callable, Mapping

from console.client.media_plane import OpenStream
from console.mcptt.identity import Identity
from console.mcptt.sdp import CODECS, Codec, Sdp
from console.mcptt.sdp.formats import DYNAMIC_TYPES
from console.media.stream.rtp import RtpPacket
from console.runtime.timers import Timers
from console.security.errors import Cause, SecurityError

PATIENCE_SECONDS = 2.0
UNNAMED = Identity("sip:anonymous@anonymous.invalid")  # the talker of a Floor Taken that names nobody
_STRAY_PACKETS = 5  # so few are not yet a talker's speech
_STEADY_PACKETS = 100  # so many in a run are a talker's, though another talker is heard meanwhile
_JUST_HEARD_SECONDS = 0.2  # a short burst may be over before its Floor Taken comes
_CODECS_SETTING = "codecs in the [media] table of the position file"
_CLEAR_FRAME_BYTES = 80  # 10 ms of G.711 or G.722, to which SRTP adds 20 to 28


class SpeechWatchdog:
    """`on_problem` gets the talker, if one is named, and the cause, which is empty once speech is back."""

    def __init__(
        self, stream: OpenStream, timers: Timers, on_problem: Callable[[Identity | None, str], None]
    ) -> None:
        self.stream = stream
        self._timers = timers
        self._on_problem = on_problem
        self._talker: Identity | None = None
        self._unheard: Identity | None = None  # a talker of whom nothing usable has come
        self._stragglers = 0  # packets that may yet be those of the talker before
        self._dropped = 0  # packets, since the last usable one
        self._cause = ""  # of the last that was dropped
        self._refused = 0  # packets that failed their protection, with no pause between them
        self._usable_at = self._refused_at = float("-inf")
        self._reported_talker: Identity | None = None
        self._reported_cause = ""

    def set_talker(self, talker: Identity | None) -> None:
        before, self._talker = self._talker, talker
        if talker == before:
            return
        if talker is None:
            if not self._dropped:  # the key was only tapped
                self._unheard = None
            return
        is_flowing = self._timers.now - self._usable_at < _JUST_HEARD_SECONDS
        if before is not None or not is_flowing:
            self._unheard, self._stragglers = talker, _STRAY_PACKETS if is_flowing else 0
            self._timers.start(self, PATIENCE_SECONDS, self._check)

    def note_usable(self) -> None:
        self._usable_at, self._dropped, self._cause = self._timers.now, 0, ""
        if self._stragglers:
            self._stragglers -= 1
        else:
            self._unheard = None
        if self._reported_cause and not self._is_refusing:
            self._report(None, "")

    def note_silence(self) -> None:
        """Comfort noise or a key tone: the path works, and the talker is saying nothing."""
        if not self._dropped:
            self._unheard = None

    def note_refused(self, cause: str, talker: Identity | None, is_replay: bool) -> None:
        """A packet failed its protection. Out of silence even one is reported; amid speech it is a stray."""
        if self._timers.now - self._usable_at >= PATIENCE_SECONDS / 2:
            self._dropped += _STRAY_PACKETS
        self.note_dropped(cause)
        if not is_replay:  # which a network that doubles each packet would cause
            is_in_run = self._timers.now - self._refused_at < PATIENCE_SECONDS / 2
            self._refused, self._refused_at = self._refused * is_in_run + 1, self._timers.now
            if self._refused == _STEADY_PACKETS:
                self._report(talker, cause)

    def note_dropped(self, cause: str) -> None:
        self._dropped += 1
        self._cause = cause
        if not self._timers.is_running(self):
            self._timers.start(self, PATIENCE_SECONDS, self._check)

    def stop(self) -> None:
        self._timers.stop(self)
        self._report(None, "")

    @property
    def _is_refusing(self) -> bool:
        return self._refused >= _STEADY_PACKETS and self._timers.now - self._refused_at < _JUST_HEARD_SECONDS

    def _check(self) -> None:
        is_quiet = self._timers.now - self._usable_at >= PATIENCE_SECONDS / 2
        if is_quiet and (self._unheard or self._dropped > _STRAY_PACKETS):
            self._report(self._unheard or self._talker, self._cause or _nothing_arrived(self.stream))
        self._unheard, self._dropped, self._cause = None, 0, ""

    def _report(self, talker: Identity | None, cause: str) -> None:
        """Once for each cause and talker."""
        if cause != self._reported_cause or talker not in (None, self._reported_talker):
            self._reported_talker, self._reported_cause = talker, cause
            self._on_problem(None if talker is UNNAMED else talker, cause)


def wrong_source(host: str, stream: OpenStream) -> str:
    return (
        f"Packets come from {host}, but the call was set up with {stream.remote.ports.host}. If that is the "
        f'server too, add "{host}" to accept_from in the [server] table of the position file.'
    )


def wrong_payload_type(number: int, remote: Sdp, receivable: Mapping[int, Codec]) -> str:
    known = (*remote.codecs, *(codec for codec in CODECS.values() if codec.name != "AMR-WB"))
    name = next((codec.name for codec in known if codec.payload_type == number), "")
    option = dict(remote.unsupported).get(number)
    what = f" ({name} with {option})" if option else f" ({name})" if name else ""
    agreed = ", ".join(f"{each} ({codec.name})" for each, codec in receivable.items())
    cause = f"Speech comes as payload type {number}{what}, but this call has only {agreed}."
    have = {codec.name for codec in receivable.values()}
    if name in CODECS and not option and name not in have:
        return f'{cause} Add "{name}" to {_CODECS_SETTING}.'
    if not name and number in DYNAMIC_TYPES and "AMR-WB" not in have:
        return f'{cause} It is probably AMR-WB: add "AMR-WB" to {_CODECS_SETTING}.'
    return f"{cause} The server must send a codec that was agreed."


def undecodable(codec: Codec) -> str:
    return (
        f"Speech arrives but cannot be decoded as {codec.name}. It may be encrypted. If not, "
        f"try another codec, with {_CODECS_SETTING}."
    )


def undecryptable(error: SecurityError, packet: RtpPacket, stream: OpenStream) -> str:
    """Why speech on a protected call is not played."""
    if error.cause is Cause.REPLAY:
        return "The speech is a replay of packets that came before, and is not played."
    if error.cause is Cause.BAD_TAG:
        return "The speech cannot be decrypted: it was altered on the way, or the talker's key is not ours."
    if error.cause is not Cause.UNKNOWN_KEY:
        return unreadable(str(error))
    if len(packet.payload) % _CLEAR_FRAME_BYTES == 0:
        return "The speech is not encrypted, as this call's must be, and is not played."
    if stream.keys and stream.keys.problem:
        return f"The speech cannot be decrypted. {stream.keys.problem}"
    return "The speech is under a key that this desk does not have, or is not encrypted at all."


def unreadable(detail: str) -> str:
    return f"Packets arrive but cannot be read: {detail}."


def _nothing_arrived(stream: OpenStream) -> str:
    if not stream.remote.sends_speech:
        return "The server sends this desk no speech: it has put the call on hold."
    return (
        f"No speech has arrived from {stream.remote.ports.host}. A firewall or NAT may be blocking UDP to "
        f"port {stream.ports.speech} of this computer."
    )
