"""Our calls: starting, upgrading, cancelling priority and leaving, alike for every type of call.

TS 24.379 10.1.1.2.1.1 to .5, 10.1.2.2.1.1 to .4 and 11.1.1.2.1.1 to .5.
"""

import random
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from console.client.alarm import Condition
from console.client.alarms.notifications import is_doubtful
from console.client.calls import offers
from console.client.calls.legs import Legs
from console.client.calls.pre_established import PreEstablishedSession
from console.client.context import Context, evidence
from console.client.events import EventKind
from console.client.line import Leg, Line
from console.client.requests import outcomes, reports
from console.client.requests.reports import Shortfall
from console.client.requests.request import Attempt, Purpose
from console.client.states import CallState
from console.mcptt.bodies import NO_INFO, Bodies
from console.mcptt.terms import Priority
from console.mcptt.warnings import INFO_PENDING, explain_warning, warning_codes
from console.sip.glare import glare_pause
from console.sip.interface import HangUp, Invite, ResponseReceived, SendInDialog
from console.sip.message import SipMessage

RING_SECONDS = 60
ANSWER_SECONDS = 10
INFO_SECONDS = 5
OVERTAKE_SECONDS = 2  # for which an urgent request waits behind a call that has no answer yet
SHUT_OUT_SECONDS = 1800
MAX_RETRIES = 5
CALL_AGAIN_SECONDS = 0.2, 0.8  # at random, so that two who call each other do not cross again


class Calls:
    def __init__(
        self,
        context: Context,
        legs: Legs,
        session: PreEstablishedSession,
        may_send: Callable[[], bool],
        chance: random.Random,
    ) -> None:
        self._context = context
        self._legs = legs
        self._session = session
        self._may_send = may_send
        self._chance = chance

    def join(self, line: Line) -> None:
        """Be in the line's call, asking for no priority."""
        if line.call is CallState.IDLE and not line.invites:
            line.invites.append(Attempt(Purpose.CALL, line.channel))
            self._context.line(line.channel)

    def note_shut_out(self, line: Line) -> None:
        """The line's call goes on without us, for want of a slot."""
        self._context.timers.start(("shut out", line.channel), SHUT_OUT_SECONDS, lambda: None)

    def join_if_shut_out(self, line: Line) -> None:
        """Someone outside a prearranged call hears of its upgrade only by MESSAGE (10.1.1.4.7)."""
        timers = self._context.timers
        if timers.is_running(("shut out", line.channel)) and self.make_room(line, Priority.NORMAL):
            timers.stop(("shut out", line.channel))
            self.join(line)

    def send_next(self, line: Line) -> None:
        while line.invites and not line.invites[0].sent and self._may_send():
            attempt, leg = line.invites[0], line.leg
            if outcomes.withhold_if_stale(self._context, attempt):
                line.invites.popleft()
            elif leg is None:
                self._start(line, attempt)
            elif line.call is not CallState.ACTIVE:
                return
            elif attempt.asks:
                outcomes.mark_sent(self._context, attempt)
                self._reinvite(line, leg, attempt)
            else:
                line.invites.popleft()
        if line.leg and line.leg.leave_when_idle and not line.invites:
            self.leave(line, self.left_text(line))
        timers, key = self._context.timers, ("overtake", line.channel)
        if not line.held_up:
            timers.stop(key)
        elif not timers.is_running(key):
            timers.start(key, OVERTAKE_SECONDS, partial(self._overtake, line))

    def leave(self, line: Line, text: str) -> None:
        self._end_call(line, text)
        self.drop_waiting(line, Shortfall(EventKind.NOT_CONFIRMED, "The call ended before it could be sent."))

    def left_text(self, line: Line) -> str:
        names = self._context.directory
        deed = "ended the private call with" if line.channel.private else "left the call on"
        return f"{names.name(self._context.me)} {deed} {names.name(line.channel.id)}."

    def drop_waiting(self, line: Line, shortfall: Shortfall) -> None:
        while line.invites:
            attempt = line.invites.popleft()
            if attempt.asks:
                reports.fall_short(self._context, attempt, shortfall)

    def make_room(self, line: Line, asked: Priority) -> bool:
        candidates = self._legs.in_the_way(line)
        if not candidates:
            return True
        victim = self._legs.victim(line, asked, candidates)
        if victim is not None:
            self.note_shut_out(victim)
            name = self._context.directory.name
            self.leave(
                victim,
                f"The call with {name(victim.channel.id)} gave way to the alarm on {name(line.channel.id)}.",
            )
        return victim is not None

    def on_info(self, line: Line, message: SipMessage, bodies: Bodies) -> bool:
        """6.2.8.1.13 and 6.2.8.3.7: the outcome that warning 149 promised. False if none was."""
        info = bodies.info
        if is_doubtful(bodies) or info is NO_INFO:
            return False
        if line.presumed_alert and info.alert is not None and info.calling_user in (None, self._context.me):
            attempt, line.presumed_alert = line.presumed_alert, None
            outcomes.settle_presumed_alert(self._context, attempt, info.alert, (message.raw,))
            return True
        if not (line.invites and line.invites[0].accepted):
            return False
        outcomes.accepted(
            self._context,
            self._legs.finish_attempt(line),
            info,
            (message.raw,),
            absent_stands={Condition.ALERT},
        )
        return True

    def _end_call(self, line: Line, text: str | None) -> None:
        leg = line.leg
        if leg is not None and leg.pre_established:
            self._session.leave(leg)
        elif leg is not None:
            self._context.outputs.append(HangUp(leg.dialog))
        self._legs.detach(line, text)

    def _overtake(self, line: Line) -> None:
        for attempt in self._context.line(line.channel).held_up:
            if attempt.purpose is not Purpose.CANCEL_EMERGENCY:
                self._end_call(line, None)
                return
            line.invites.remove(attempt)
            line.messages.append(attempt)

    def _start(self, line: Line, attempt: Attempt) -> None:
        context = self._context
        if not self.make_room(line, attempt.priority):
            line.invites.popleft()
            reports.fall_short(
                context,
                attempt,
                Shortfall(EventKind.REFUSED, "Every call slot is in use. Leave a call first."),
            )
            return
        only_to_cancel = False in attempt.asks.values()
        if only_to_cancel and attempt.had_call:
            line.invites.popleft()
            reason = f"No call could be made to carry it. {line.notice.partition(': ')[2]}".strip()
            reports.fall_short(context, attempt, Shortfall(EventKind.REFUSED, reason))
            return
        if only_to_cancel:
            # These cancels exist only as re-INVITEs, so a call has to carry them.
            attempt.had_call = True
            attempt = Attempt(Purpose.CALL, line.channel)
            line.invites.appendleft(attempt)
        outcomes.mark_sent(context, attempt)
        leg = None if line.channel.private else self._session.call(line, attempt)
        if leg is None:
            leg = self._legs.open()
            content = offers.invite_content(context, line, attempt, leg.next_sdp())
            function = context.settings.server.participating_function
            context.outputs.append(Invite(self._expect(leg, line, attempt), leg.dialog, function, content))
        self._legs.attach(leg, line, CallState.CALLING)
        leg.leave_when_idle, leg.priority = only_to_cancel, offers.wanted_priority(context, attempt)
        if line.channel.private:
            self._allow(line, RING_SECONDS, self._abandon_call)
        else:
            self._allow(
                line, ANSWER_SECONDS, self._abandon_call if leg.pre_established else self._keep_calling
            )

    def _reinvite(self, line: Line, leg: Leg, attempt: Attempt) -> None:
        content = offers.reinvite_content(self._context, line, attempt, leg.next_sdp())
        self._context.outputs.append(
            SendInDialog(self._expect(leg, line, attempt), leg.dialog, "INVITE", content)
        )
        self._allow(line, ANSWER_SECONDS, self._give_up)

    def _expect(self, leg: Leg, line: Line, attempt: Attempt) -> str:
        ref = self._context.expect(partial(self._on_response, leg, line, attempt))
        leg.refs.add(ref)
        return ref

    def _allow(self, line: Line, seconds: float, then: Callable[[Line], None]) -> None:
        self._context.timers.start(("call", line.channel), seconds, partial(then, line))

    def _on_response(self, leg: Leg, line: Line, attempt: Attempt, response: ResponseReceived) -> None:
        context, message, sip = self._context, response.message, evidence(response)
        leg.refs.discard(response.ref)
        current = bool(line.invites) and line.invites[0] is attempt
        bodies = message.read_bodies()
        if message.status >= 300:
            if not message.raw and attempt.asks:  # the stack gave up, but a 200 may yet grant it
                context.expect(partial(self._on_response, leg, line, attempt), response.ref)
                self._legs.await_late_answer(response.ref)
            if current:
                self._on_failure(leg, line, attempt, message, bodies, sip)
            return
        leg.remote, leg.call_id = bodies.sdp or leg.remote, message.header("call-id")
        leg.priority = max(leg.priority, attempt.priority, key=lambda priority: priority.rank)
        if line.leg is leg and line.call is CallState.CALLING:
            names = context.directory
            deed = "is in a private call with" if line.channel.private else "joined the call on"
            self._legs.activate(line, f"{names.name(context.me)} {deed} {names.name(line.channel.id)}.", sip)
            if leg.remote is None or leg.remote.first_codec(self._legs.codecs) is None:
                self._warn(
                    line, "This call has no sound: the server named no speech codec that this desk has."
                )
        codes = warning_codes(message.values("warning"))
        if remarks := [code for code in codes if code != INFO_PENDING]:
            self._warn(line, explain_warning(remarks[0]))
        context.line(line.channel)
        if attempt.asks and INFO_PENDING in codes:
            attempt.accepted = True
            if attempt.emergency:
                outcomes.grant(context, attempt, Condition.EMERGENCY, sip)
            if current:
                self._allow(line, INFO_SECONDS, self._give_up)
            elif attempt.alert:
                outcomes.grant(context, attempt, Condition.ALERT, sip)
            return
        if current:
            self._legs.finish_attempt(line)
        unsure = set(Condition) if is_doubtful(bodies) else ()
        said = NO_INFO if unsure else bodies.info
        if attempt.peril and said.imminent_peril is False and said.emergency is None:
            said = replace(said, emergency=True)  # the only cause of such a 2xx (10.1.1.4.7, note 5)
        outcomes.accepted(context, attempt, said, sip, absent_stands=unsure)

    def _warn(self, line: Line, text: str) -> None:
        self._context.show(line.channel, text)
        self._context.emit(EventKind.WARNING, text, line.channel)

    def _on_failure(
        self,
        leg: Leg,
        line: Line,
        attempt: Attempt,
        message: SipMessage,
        bodies: Bodies,
        sip: tuple[bytes, ...],
    ) -> None:
        context, starting = self._context, line.call is CallState.CALLING
        if message.status == 491 and not starting and attempt.retries < MAX_RETRIES:
            attempt.retries += 1
            pause = glare_pause(self._chance, we_called=leg.we_called)
            self._allow(line, pause, partial(self._after_glare, leg, attempt))
            return
        self._legs.finish_attempt(line)
        if starting:
            self._legs.detach(line, None)
            if self._worth_another_call(line, attempt, message):
                attempt.retries += 1
                attempt.without_priority = message.status == 403
                line.invites.appendleft(attempt)
                # A timer of its own: a call that comes in meanwhile takes the line's.
                pause = self._chance.uniform(*CALL_AGAIN_SECONDS)
                context.timers.start(attempt, pause, partial(self._call_again, attempt, line))
                return
        outcomes.refused(context, attempt, message, sip, NO_INFO if is_doubtful(bodies) else bodies.info)
        alarmed = context.priority(line.channel) is not Priority.NORMAL
        if starting and attempt.asks and alarmed and not line.channel.private:
            self.join(line)  # our own request was turned down, but someone else's alarm stands

    def _after_glare(self, leg: Leg, attempt: Attempt, line: Line) -> None:
        if outcomes.withhold_if_stale(self._context, attempt):
            self._legs.finish_attempt(line)
        else:
            attempt.stamp = self._context.board.stamp  # the answer will allow for all that we have heard
            self._reinvite(line, leg, attempt)

    def _worth_another_call(self, line: Line, attempt: Attempt, message: SipMessage) -> bool:
        alarmed = attempt.asks or self._context.priority(attempt.channel) is not Priority.NORMAL
        if line.crossed and message.status != 403:
            return bool(alarmed) and attempt.retries < MAX_RETRIES
        if not message.raw:
            # The slot of a call that gave way is not free until its BYE is answered.
            return bool(alarmed) and message.status == 503 and attempt.retries < MAX_RETRIES
        # We joined with the priority of an emergency that the server no longer holds (10.1.1.4.7 step 5).
        return bool(alarmed) and message.status == 403 and not attempt.asks and not attempt.without_priority

    def _call_again(self, attempt: Attempt, line: Line) -> None:
        attempt.stamp = None
        self._context.line(line.channel)

    def _keep_calling(self, line: Line) -> None:
        self._warn(
            line, f"The network has not answered the call in {ANSWER_SECONDS} s. It is still being tried."
        )
        self._allow(line, RING_SECONDS - ANSWER_SECONDS, self._abandon_call)

    def _abandon_call(self, line: Line) -> None:
        attempt = self._legs.finish_attempt(line)
        reports.fall_short(
            self._context,
            attempt,
            Shortfall(EventKind.NOT_CONFIRMED, "There was no answer. You can try again."),
        )
        if line.call is not CallState.ACTIVE:
            self.leave(line, "")

    def _give_up(self, line: Line) -> None:
        attempt = self._legs.finish_attempt(line)
        if attempt.accepted and attempt.alert:
            # It may stand, so it must stay cancellable.
            if not self._context.board.holds(line.channel, self._context.me, Condition.ALERT):
                line.presumed_alert = attempt
            outcomes.grant(self._context, attempt, Condition.ALERT, ())
        reason = "The network did not send the outcome. You can try again."
        reports.fall_short(self._context, attempt, Shortfall(EventKind.NOT_CONFIRMED, reason))
        if line.leg is not None and line.leg.refs:
            # An unanswered re-INVITE blocks the next, which would go out long after it was meant.
            self._context.outputs.append(HangUp(line.leg.dialog))
            if line.leg.pre_established:
                self._session.on_ended()
            self._legs.detach(line, "The call stopped answering, and is being made again.")
            self.join(line)
