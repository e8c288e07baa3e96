"""Awkward uses of offer and answer (RFC 3264). What happens to the packets is the media relay's part."""

from dataclasses import replace
from functools import partial

from console.mcptt.sdp import SDP_TYPE
from console.server.channel import Leg
from console.server.context import Refusal
from console.server.media_plane import JoinSession
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.sip.common.provisional import supports_100rel
from console.sip.interface import NO_CONTENT, Respond
from console.sip.message import Content, SipMessage

HOLD_AFTER_SECONDS = 2.0
HOLD_SECONDS = 1.0


class EarlyAnswer(Behaviour):
    """RFC 3262 5: the answer to a desk's new call is only in a reliable 183, and not in the 200."""

    def on_outgoing(self, message: Outgoing) -> None:
        ok, invite = message.action, message.answers
        answer = tuple(part for part in message.parts if part.content_type == SDP_TYPE)
        if not (isinstance(ok, Respond) and ok.status == 200 and answer and invite):
            return
        if invite.starts_call and supports_100rel(invite.message):
            message.action = replace(ok, status=183, content=Content((("Require", "100rel"),), answer))
            others = tuple(part for part in ok.content.parts if part not in answer)
            self.context.respond(ok.ref, 200, ok.content.headers, others, ok.focus)


class HoldAndResume(Behaviour):
    """Holds each call of a desk once, and resumes it by a re-INVITE without SDP (RFC 6337 5.3)."""

    def on_join(self, join: JoinSession) -> JoinSession:
        self.context.timers.start((self, join.leg), HOLD_AFTER_SECONDS, partial(self._hold, join.leg))
        return join

    def _hold(self, dialog: str) -> None:
        if leg := self.server.sessions.legs.get(dialog):
            offer = Content(parts=(leg.media.offer(direction="sendonly"),))
            self.server.sessions.request(leg, "INVITE", offer, lambda _: self._resume_later(leg))

    def _resume_later(self, leg: Leg) -> None:
        self.context.timers.start((self, leg.dialog), HOLD_SECONDS, partial(self._resume, leg))

    def _resume(self, leg: Leg) -> None:
        def on_final(response: SipMessage) -> None:
            if response.status == 491 or response.header("retry-after"):
                self._resume_later(leg)

        if leg.dialog in self.server.sessions.legs:
            answer = Content(parts=(leg.media.offer(),))  # the desk's offer will be of the same codecs
            self.server.sessions.request(leg, "INVITE", NO_CONTENT, on_final, ack=answer)


class FloorSsrcRequired(Behaviour):
    """TS 24.380 14: refuses a desk's call whose offer has floor control but no `mc_floor_ssrc`."""

    def on_incoming(self, request: Incoming) -> None:
        offer = request.bodies.sdp
        if request.starts_call and offer and offer.ports.floor and offer.floor_ssrc is None:
            raise Refusal(488)


class FloorPriorityRequired(Behaviour):
    """TS 24.380 14.3.3: a desk whose SDP has no `mc_priority` gets the lowest floor priority."""

    def on_join(self, join: JoinSession) -> JoinSession:
        leg = self.server.sessions.legs.get(join.leg)
        agreed = leg.media.agreement if leg else None
        return join if agreed and agreed.remote.floor_priority else replace(join, floor_priority=0)
