"""Runs the link's state table, so that "registered" means that an emergency can reach this desk now."""

import math
from collections.abc import Callable

from console.client.context import Context, evidence
from console.client.link import timing
from console.client.link.access_token import AccessToken
from console.client.link.affiliation import Affiliation
from console.client.link.answers import NO_PROBLEM, Problem, Step, disowns_us, is_unavailable
from console.client.link.authorisation import Authorisation
from console.client.link.checks import Checks
from console.client.link.context import LinkContext
from console.client.link.keep_alive import KeepAlive
from console.client.link.registration import Registration
from console.client.link.states import SERVING, TRANSITIONS, LinkEvent, LinkPhase
from console.client.link.status import LinkStatus
from console.client.link.watchers import Watchers
from console.client.states import LinkState
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.mcptt.warnings import warning_codes
from console.sip import interface as sip

_NOT_AFFILIATED = 120
_OWN_METHODS = ("REGISTER", "PUBLISH", "SUBSCRIBE", "OPTIONS")
_DUE = {
    Step.REGISTRATION: LinkEvent.BINDING_DUE,
    Step.AUTHORISATION: LinkEvent.AUTHORISATION_DUE,
    Step.AFFILIATION: LinkEvent.AFFILIATION_DUE,
}
_CHECKED_IN = {TRANSITIONS[LinkPhase.IN_SERVICE][event]: step for step, event in _DUE.items()}


class LinkSupervisor:
    """`on_change` is called when `state` changes. Without `keep_alive` nothing is sent as a routine."""

    def __init__(
        self,
        context: Context,
        on_change: Callable[[], None],
        *,
        access_token: str,
        subscribe: bool,
        keep_alive: bool,
    ) -> None:
        self.phase = LinkPhase.STOPPED
        link = self._link = LinkContext(context, self)
        self._subscribes, self._keeps_alive = subscribe, keep_alive
        self._status = LinkStatus(link, on_change)
        self._token = AccessToken(context, access_token)
        self._registration = Registration(link, self._token)
        self._authorisation = Authorisation(link, self._token)
        self._affiliation = Affiliation(link)
        self._watchers = Watchers(link, self._registration, self._affiliation)
        self._keep_alive = KeepAlive(link, enabled=keep_alive)
        self._checks = Checks(link, self._keep_alive, periodic=keep_alive)
        self._failures = 0  # servers that have failed since the last logon
        self._lost_at = -math.inf
        self._first_refusal = NO_PROBLEM  # while the token is tried in another request

    @property
    def state(self) -> LinkState:
        return self._status.state

    @property
    def detail(self) -> str:
        return self._status.detail

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._link.warnings.values())

    def start(self) -> None:
        self._link.client.timers.start(self, timing.PROOF_LASTS, self._on_slow_start)
        self.handle(LinkEvent.START)

    def stop(self, on_done: Callable[[], None]) -> None:
        was_serving = self.phase in SERVING
        self._link.client.timers.stop(self)
        self.handle(LinkEvent.STOP)
        if was_serving:
            self._registration.unregister(on_done)
        else:
            on_done()

    def on_reconfigured(self) -> None:
        """The groups may have changed."""
        if self._affiliation.follow_settings():
            self.on_due(Step.AFFILIATION)

    def claim_replay(self, channel: Channel | None, user: Identity | None) -> bool:
        """Whether a notification may be the server's repeat of what stands. Each can be claimed once."""
        return self._affiliation.replay.claim(channel, user)

    # Signs from outside

    def on_sip(self, event: sip.SipEvent) -> None:
        match event:
            case sip.ResponseReceived(message=message) if message.method not in _OWN_METHODS:
                self._on_response_to_others(event)
            case sip.RequestReceived(message=message):
                self._watchers.on_request(message, event.dialog)
                self._affiliation.on_traffic(message)
            case sip.RequestRefused(message=message) if message.method == "NOTIFY":
                self.on_doubt()  # news of some change, in a dialog that is not ours
            case sip.DialogEnded():
                self._watchers.on_dialog_ended(event.dialog)
            case sip.ConnectionLost():
                text = f"The connection to {self._link.server.address} was closed."
                self.handle(LinkEvent.INTERRUPTED, Problem(text))
            case sip.AddressChanged():
                self.handle(
                    LinkEvent.ADDRESS_CHANGED, Problem(f"This desk's address changed to {event.host}.")
                )

    def on_clock(self, elapsed_monotonic: float, elapsed_wall: float) -> None:
        """Notice a time in which we heard nothing. Call it before the timers that are due have run.

        Some systems stop the monotonic clock in sleep, which then looks like setting the wall clock forward.
        """
        if not self._keeps_alive or max(elapsed_monotonic, elapsed_wall) <= timing.CLOCK_SLACK:
            return
        link = self._link
        was_held_up = link.now - (link.client.timers.deadline or link.now) > timing.CLOCK_SLACK
        may_have_slept = elapsed_wall - elapsed_monotonic > timing.CLOCK_SLACK
        if was_held_up and elapsed_monotonic >= timing.PROOF_LASTS:
            self.on_wake(elapsed_monotonic)
        elif (was_held_up or may_have_slept) and self.phase in SERVING:
            self._checks.on_pause(may_have_slept=may_have_slept)
            self.on_doubt()

    def on_wake(self, seconds: float) -> None:
        """The computer has surely slept, so its calls and connections are not to be trusted."""
        if self._keeps_alive:
            text = f"The computer was asleep, or the console was held up, for {seconds:.0f} s."
            self.handle(LinkEvent.INTERRUPTED, Problem(text))

    def _on_response_to_others(self, response: sip.ResponseReceived) -> None:
        """Any of the operator's requests may reveal that the server has forgotten us, or is gone."""
        message = response.message
        if message.status < 300:
            self._affiliation.on_traffic(response)
        elif self.phase not in SERVING:
            return
        elif disowns_us(message):
            text = f"{self._link.server.address} no longer knows this desk."
            self.handle(LinkEvent.FORGOTTEN, Problem(text, evidence(response)))
        elif _NOT_AFFILIATED in warning_codes(message.values("warning")):
            self._affiliation.on_not_affiliated(response)
        elif not message.values("warning") and (is_unavailable(message) or message.status in (403, 404, 481)):
            self._checks.ask_for_proof()

    # What the link's own procedures find

    def on_proof(self) -> None:
        self._checks.on_proof()
        self._run_next_check()

    def on_doubt(self) -> None:
        if self.phase in SERVING and self._checks.admit_doubt():
            self._affiliation.start_afresh()
            self._run_next_check()

    def on_due(self, step: Step) -> None:
        self._checks.add(step)
        self._run_next_check()

    def handle(self, event: LinkEvent, problem: Problem = NO_PROBLEM) -> None:
        """Move as the table says, and do what the new phase is for."""
        before = self.phase
        if event not in TRANSITIONS[before]:
            return
        self.phase = TRANSITIONS[before][event]
        match self.phase:
            case LinkPhase.REGISTERING:
                self._begin_logon(before, event, problem)
            case LinkPhase.AUTHORISING:
                self._authorisation.publish()
            case LinkPhase.AFFILIATING | LinkPhase.CHECKING_AFFILIATION if not self._affiliation.wanted:
                self.handle(LinkEvent.AFFILIATION_DECLINED)
            case LinkPhase.AFFILIATING:
                self._affiliation.publish()
            case LinkPhase.CONFIRMING:
                self._keep_alive.confirm_service()
            case LinkPhase.IN_SERVICE if before is LinkPhase.CONFIRMING:
                self._begin_service()
            case LinkPhase.IN_SERVICE:
                self._end_check(_CHECKED_IN[before], event, problem)
            case LinkPhase.CHECKING_BINDING if self._keeps_alive:
                self._registration.check()
            case LinkPhase.CHECKING_BINDING:
                self._registration.register()
            case LinkPhase.CHECKING_AUTHORISATION:
                self._authorisation.refresh()
            case LinkPhase.CHECKING_AFFILIATION:
                self._affiliation.refresh()
            case LinkPhase.WAITING:
                self._fail(before, event, problem)
            case LinkPhase.STOPPED:
                self._abandon_logon()

    # What happens on entering each phase

    def _begin_logon(self, before: LinkPhase, event: LinkEvent, problem: Problem) -> None:
        link = self._link
        self._abandon_logon()
        if event is LinkEvent.ADDRESS_CHANGED:
            for server in link.servers:  # the new path may rewrite our contact
                server.lists_our_contact = False
        if before in SERVING:
            self._status.report_lost(problem)
        self._registration.register()

    def _begin_service(self) -> None:
        link = self._link
        link.client.timers.stop(self)
        self._failures, self._first_refusal = 0, NO_PROBLEM
        link.server.has_served = True
        self._token.on_logged_on()
        self._checks.start()
        if self._keeps_alive and self._token.is_published and link.server.accepts(Step.AUTHORISATION):
            self._checks.add(Step.AUTHORISATION)  # only a refresh names the user
        if self._subscribes:
            self._watchers.start()
        server = f"the standby server {link.server.address}" if link.server_index else link.server.address
        self._status.report_registered(server, self._registration.evidence)
        self._run_next_check()

    def _end_check(self, step: Step, event: LinkEvent, problem: Problem) -> None:
        if event is LinkEvent.UNAVAILABLE:
            self._checks.on_unavailable(step, problem, self._registration.lapses_at)
        else:
            if event is LinkEvent.AFFILIATED:
                self._watchers.on_affiliated()
            self._checks.on_passed(step)
        self._run_next_check()

    def _run_next_check(self) -> None:
        if self.phase is LinkPhase.IN_SERVICE and (step := self._checks.take_next()):
            self.handle(_DUE[step])

    def _fail(self, before: LinkPhase, event: LinkEvent, problem: Problem) -> None:
        """Tell the operator, and choose where and when to log on next."""
        link = self._link
        self._abandon_logon()
        if before in SERVING and event in (LinkEvent.FORGOTTEN, LinkEvent.INTERRUPTED):
            is_steady, self._lost_at = link.now - self._lost_at >= timing.STEADY, link.now
            self._status.report_lost(problem)
            pause = timing.RETRY_AT_ONCE if is_steady else timing.RETRY
            self._retry_in(pause, link.server_index if event is LinkEvent.INTERRUPTED else None)
            return
        is_logon_refused = event is LinkEvent.REFUSED and before not in SERVING
        if is_logon_refused and self._token.change_carrier(register_refused=before is LinkPhase.REGISTERING):
            self._first_refusal = self._first_refusal if self._first_refusal.text else problem
            self._retry_in(timing.RETRY_AT_ONCE)
            return
        if self._first_refusal.text:
            problem, self._first_refusal = self._first_refusal, NO_PROBLEM
        self._fail_over(before, event, problem)

    def _fail_over(self, before: LinkPhase, event: LinkEvent, problem: Problem) -> None:
        link, status = self._link, self._status
        self._failures += 1
        has_untried = self._failures < len(link.servers)
        if status.state is LinkState.CONNECTING and has_untried:
            status.report_setback(problem, "Trying the standby server.")
        else:
            status.report_lost(problem)
            if problem.sip:
                status.report_setback(problem)
        if has_untried or before in SERVING:
            pause = timing.RETRY_AT_ONCE
        elif event is LinkEvent.REFUSED:
            pause = timing.RETRY_AFTER_REFUSAL
        else:
            pause = min(max(timing.RETRY, problem.retry_after), timing.RETRY_AFTER_REFUSAL)
        # A new connection ends every call, and one may have come through a link that only half works.
        keeps_calls = len(link.servers) == 1 and before is not LinkPhase.REGISTERING
        self._retry_in(pause, (link.server_index + 1) % len(link.servers), unless_in_call=keeps_calls)

    def _retry_in(self, seconds: float, server: int | None = None, *, unless_in_call: bool = False) -> None:
        """With a `server`, on a new connection to it; otherwise as we are."""
        link = self._link

        def retry() -> None:
            is_in_call = any(line.leg for line in link.client.lines.values())
            if server is not None and not (unless_in_call and is_in_call):
                link.server_index = server
                link.client.outputs.append(sip.UseServer(server))
            self.handle(LinkEvent.RETRY)

        link.start_timer("retry", seconds, retry)

    def _on_slow_start(self) -> None:
        """Trying both servers may take longer than the operator should go unwarned."""
        if self.state is LinkState.CONNECTING:
            self._status.report_lost(Problem(f"{self._link.server.address} does not answer."))

    def _abandon_logon(self) -> None:
        self._watchers.stop()
        self._checks.reset()
        self._link.abandon_logon()
