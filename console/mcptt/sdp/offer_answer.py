"""Offer and answer (RFC 3264) for the length of one dialog, at a client or at the server."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

from console.mcptt.multipart import Part
from console.mcptt.sdp.description import MediaPorts, Sdp
from console.mcptt.sdp.formats import CODECS, DYNAMIC_TYPES, Codec

NOT_SPEECH = ("TELEPHONE-EVENT", "CN")  # key tones (RFC 4733) and comfort noise (RFC 3389)


@dataclass(frozen=True)
class Agreement:
    """What the last offer and its answer have settled."""

    remote: Sdp
    codec: Codec  # to send, by the other end's number for it
    receivable: tuple[Codec, ...]  # what may arrive, by either end's numbers
    signalling_host: str = ""  # where the other end's SDP came from
    local_host: str = ""  # the address that we gave


class MediaSession:
    """Either `offer` then `receive_answer`, or `receive_offer` then `answer`, as often as the dialog needs.

    An offer that is refused, by either end, leaves the agreement as it was (RFC 3261 14.1).
    """

    def __init__(
        self,
        ports: MediaPorts,
        codec_names: Sequence[str],
        session_id: int,
        floor_priority: int | None = 15,
        *,
        is_server: bool = False,
        floor_host: str = "",
        renumbers: bool = False,
        secured: bool = False,
    ) -> None:
        """`floor_priority` is the highest that a client asks for, or that the server allows this user.

        With `renumbers`, an answer gives a dynamic payload type a number of its own (RFC 3264 6.1).
        Only a `secured` end can take an RTP/SAVP line.
        """
        self.session_id = session_id
        self.agreement: Agreement | None = None
        self.problem = "The server has not said where to send speech."  # why there is no sound, or empty
        self.protected = secured  # whether the first offer is RTP/SAVP; later ones keep what was agreed
        self.key_management = ""  # for a=key-mgmt in our offers
        self._secured = secured
        self._ports = ports
        self._codec_names = codec_names
        self._floor_priority = floor_priority
        self._is_server = is_server
        self._floor_host = floor_host
        self._renumbers = renumbers
        self._floor_ssrc = random.randrange(1, 2**31)  # some peers read it as a signed number
        self._local = Sdp(ports, ())  # our latest offer or answer
        self._written: Sdp | None = None
        self._version = 0
        self._origin_host = ""
        self._our_types: dict[int, Codec] = {}  # every payload type that each end has named in this session
        self._their_types: dict[int, Codec] = {}
        self._their_usable: dict[int, Codec] = {}

    def move_to(self, host: str) -> None:
        """Our address has changed. The next offer or answer says so (RFC 3264 8.3.1)."""
        self._ports = self._ports._replace(host=host)

    def offer(self, direction: str = "sendrecv", implicit_request: bool = False) -> Part:
        """RFC 3264 5 and 8: all our codecs, on the lines that the session has. "sendonly" is a hold."""
        first_profile = "RTP/SAVP" if self.protected else "RTP/AVP"
        self._local = Sdp(
            self._ports,
            self._codecs_to_offer(),
            floor_priority=self._floor_priority or None,  # the values start at 1
            implicit_request=implicit_request,
            floor_ssrc=self._floor_ssrc,
            direction=direction,
            layout=self._local.layout,
            floor_host=self._floor_host,
            profile=self._local.profile if self.agreement else first_profile,
            key_management=self.key_management,
            rtcp_mux=self._local.rtcp_mux,
        )
        return self._write()

    def receive_answer(self, answer: Sdp | None, signalling_host: str = "") -> bool:
        """RFC 3264 7. False if there is no sound, and `problem` then says why. None changes nothing."""
        if answer is not None:
            answer = self._with_our_meanings(self._speech_line(answer))
            if codec := self._codec_for(answer):
                self._agree(answer, codec, signalling_host)
                self.problem = (
                    "" if answer.ports.speech else "The server refused the speech line of the call."
                )
            else:
                self.problem = self._why_no_codec(answer)
        return not self.problem

    def can_answer(self, offer: Sdp | None) -> bool:
        return offer is not None and self._codec_for(self._speech_line(offer)) is not None

    def receive_offer(self, offer: Sdp, signalling_host: str = "") -> bool:
        """RFC 3264 6. False if it must be refused, and `problem` then says why."""
        offer = self._speech_line(offer if self._is_server else offer.as_server_offer())
        codec = self._codec_for(offer)
        if codec is None:
            self.problem = self._why_no_codec(offer)
            return False
        self._local = self._compose_answer(offer, codec)
        self._agree(offer, codec, signalling_host)
        self.problem = ""
        return True

    def answer(self) -> Part:
        """To the offer last received. It may be asked for again, as for a 183 and then its 200."""
        self._local = replace(self._local, ports=self._local.ports._replace(host=self._ports.host))
        return self._write()

    def _speech_line(self, remote: Sdp) -> Sdp:
        return remote.choose_speech_line(self._codec_names, self._secured and self.protected)

    def _cannot_decrypt(self, remote: Sdp) -> bool:
        return remote.is_protected and not (self._secured or self.protected)

    def _with_our_meanings(self, answer: Sdp) -> Sdp:
        """A payload type that an answer repeats without an rtpmap means what it meant in our offer."""
        offered = {
            each.payload_type: each for each in self._local.codecs if each.payload_type in answer.unmapped
        }
        return replace(answer, codecs=tuple(offered.get(each.payload_type, each) for each in answer.codecs))

    def _codec_for(self, remote: Sdp) -> Codec | None:
        """The other end's first choice among ours. On a line with port 0 the formats mean nothing."""
        codec = None if self._cannot_decrypt(remote) else remote.first_codec(self._codec_names)
        if codec is None and not remote.ports.speech and self.agreement:
            return self.agreement.codec
        return codec

    def _compose_answer(self, offer: Sdp, codec: Codec) -> Sdp:
        """TS 24.380 14.3: only options that were offered. The server lowers the priority to the user's."""
        if self._renumbers and codec.payload_type in DYNAMIC_TYPES:
            self._their_types |= {each.payload_type: each for each in offer.codecs}
            codec = codec._replace(
                payload_type=self._number_for(codec, self._our_types) or codec.payload_type
            )
        priority = offer.floor_priority
        if self._is_server and priority is not None and self._floor_priority is not None:
            priority = min(priority, self._floor_priority)
        return replace(
            offer.answer_with(self._ports, codec),
            floor_priority=priority,
            floor_ssrc=None if offer.floor_ssrc is None else self._floor_ssrc,
            floor_host=self._floor_host,
        )

    def _codecs_to_offer(self) -> tuple[Codec, ...]:
        """Those of our last SDP first, so that a new offer changes no codec. AMR-WB is in both formats."""
        offered = list(self._local.codecs)
        wanted = [CODECS[name] for name in self._codec_names]
        wanted += [codec._replace(octet_aligned=True) for codec in wanted if codec.name == "AMR-WB"]
        for codec in wanted:
            if any(codec.is_same_format(each) for each in offered):
                continue
            if codec.payload_type not in DYNAMIC_TYPES:
                offered.append(codec)
            elif number := self._number_for(codec, self._their_types | self._our_types, offered):
                offered.append(codec._replace(payload_type=number))
        return tuple(offered)

    def _number_for(self, codec: Codec, known: dict[int, Codec], beside: Sequence[Codec] = ()) -> int | None:
        """RFC 3264 8.3.2: a dynamic payload type keeps its meaning for the whole session."""
        same = (number for number, each in known.items() if each == codec._replace(payload_type=number))
        unused = (n for n in DYNAMIC_TYPES[1:] if n not in self._our_types and n not in self._their_types)
        taken = {each.payload_type for each in beside}
        taken |= self._their_types.keys() - self._their_usable.keys()
        return next((number for number in (*same, *unused) if number not in taken), None)

    def _agree(self, remote: Sdp, codec: Codec, signalling_host: str) -> None:
        self._their_types |= {each.payload_type: each for each in remote.codecs}
        theirs = {each.payload_type: each for each in remote.usable_codecs((*self._codec_names, *NOT_SPEECH))}
        self._their_usable |= theirs
        self._their_usable = {
            n: each for n, each in self._their_usable.items() if n not in dict(remote.unsupported)
        }
        # RFC 3264 5.1: a packet bears the receiver's number for its codec. Many peers use their own, so those
        # count too, wherever they do not clash with ours for a codec that both ends have.
        receivable = self._our_types | self._their_usable
        shared = {each.name for each in theirs.values()}
        for ours in self._local.codecs:
            rival = theirs.get(ours.payload_type)
            if rival is None or (rival.name != ours.name and ours.name in shared):
                receivable[ours.payload_type] = ours
        self.agreement = Agreement(
            remote, codec, tuple(receivable.values()), signalling_host, self._ports.host
        )

    def _write(self) -> Part:
        """RFC 3264 8: the o= line stays as it was, but for a version that rises by one with each change."""
        self._our_types |= {codec.payload_type: codec for codec in self._local.codecs}
        self._origin_host = self._origin_host or self._ports.host
        if self._local != self._written:
            self._written, self._version = self._local, self._version + 1
        return self._local.to_part(self.session_id, self._version, self._origin_host)

    def _why_no_codec(self, remote: Sdp) -> str:
        if not remote.ports.speech:
            return "The server refused the speech line of the call."
        if self._cannot_decrypt(remote):
            return "The server has only encrypted speech (SRTP), and this desk has no keys for it."
        options = dict(remote.unsupported)
        speech = [codec for codec in remote.codecs if codec.name not in NOT_SPEECH]
        names = dict.fromkeys(
            f"{codec.name} with {options[codec.payload_type]}"
            if codec.payload_type in options
            else codec.name
            for codec in speech
        )
        cure = next((codec.name for codec in remote.usable_codecs(tuple(CODECS))), None)
        return (
            f"The server has only {', '.join(names) or 'key tones'}, and this desk has "
            f"{', '.join(self._codec_names)}."
        ) + (f' Add "{cure}" to codecs in the [media] table of the position file.' if cure else "")
