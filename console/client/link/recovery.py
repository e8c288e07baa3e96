"""After a failure: what the operator is told, and where and when the desk logs on next."""

import math

from console.client.link import timing
from console.client.link.access_token import AccessToken
from console.client.link.answers import NO_PROBLEM, Problem
from console.client.link.context import LinkContext
from console.client.link.states import SERVING, LinkEvent, LinkPhase
from console.client.link.status import LinkStatus
from console.client.states import LinkState
from console.sip.interface import UseServer


class Recovery:
    def __init__(self, link: LinkContext, status: LinkStatus, token: AccessToken) -> None:
        self.failed_in: LinkPhase | None = None  # the phase of the last failure, until there is service
        self._link, self._status, self._token = link, status, token
        self._failures = 0  # servers that have failed since the last logon
        self._lost_at = -math.inf
        self._first_refusal = NO_PROBLEM  # while the token is tried in another request

    def reset(self) -> None:
        self._failures, self._first_refusal, self.failed_in = 0, NO_PROBLEM, None

    def on_failure(self, before: LinkPhase, event: LinkEvent, problem: Problem) -> None:
        link = self._link
        self.failed_in = before
        if event is LinkEvent.REFUSED and before is LinkPhase.AUTHORISING:
            link.client.security.on_authorisation_refused()
        if before in SERVING and event in (LinkEvent.FORGOTTEN, LinkEvent.INTERRUPTED):
            is_steady, self._lost_at = link.now - self._lost_at >= timing.STEADY, link.now
            self._status.report_lost(problem)
            pause = timing.RETRY_AT_ONCE if is_steady else timing.RETRY
            self.retry_in(pause, link.server_index if event is LinkEvent.INTERRUPTED else None)
            return
        is_logon_refused = event is LinkEvent.REFUSED and before not in SERVING
        if is_logon_refused and self._token.change_carrier(register_refused=before is LinkPhase.REGISTERING):
            self._first_refusal = self._first_refusal if self._first_refusal.text else problem
            self.retry_in(timing.RETRY_AT_ONCE)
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
        self.retry_in(pause, (link.server_index + 1) % len(link.servers), unless_in_call=keeps_calls)

    def retry_in(self, seconds: float, server: int | None = None, *, unless_in_call: bool = False) -> None:
        """With a `server`, on a new connection to it; otherwise as we are."""
        link = self._link

        def retry() -> None:
            is_in_call = any(line.leg for line in link.client.lines.values())
            if server is not None and not (unless_in_call and is_in_call):
                link.server_index = server
                link.client.outputs.append(UseServer(server))
            link.supervisor.handle(LinkEvent.RETRY)

        link.start_timer("retry", seconds, retry)
