"""OPTIONS (RFC 3261 11): an early hint of trouble, and the proof of a server that takes no PUBLISH."""

import math

from console.client.link import timing
from console.client.link.answers import NO_PROBLEM, Problem, Step, is_unavailable, problem_with
from console.client.link.context import LinkContext
from console.client.link.states import LinkEvent
from console.sip.interface import ResponseReceived, SendRequest

_CONFIRMATION = "confirmation"


class KeepAlive:
    def __init__(self, link: LinkContext, *, enabled: bool) -> None:
        self.problem = NO_PROBLEM  # with the last answer, if it was not the usual one
        self._link = link
        self._enabled = enabled
        self._last_status = 200
        self._ref = ""
        self._probed_at = -math.inf

    def confirm_service(self) -> None:
        """The last step of a logon. A registrar's 200 alone says nothing of the server behind it."""
        link, server = self._link, self._link.server
        self._last_status, self.problem = server.usual_status.get(Step.OPTIONS, 200), NO_PROBLEM
        has_answered = server.witness is not Step.OPTIONS
        if has_answered and (server.accepts(server.witness) or not self._enabled):
            link.supervisor.handle(LinkEvent.CONFIRMED)
            return
        self._ref = link.expect(self._on_first_response)
        self._send()
        if has_answered:  # it refuses PUBLISH, and may well ignore OPTIONS
            link.start_timer(
                _CONFIRMATION, timing.UNKNOWN_ANSWER_WAIT, lambda: link.supervisor.handle(LinkEvent.CONFIRMED)
            )
        else:
            silence = Problem(f"{server.address} takes registrations, but the MCPTT server does not answer.")
            wait = timing.ANSWER_WAIT if server.owes_answer(Step.OPTIONS) else timing.UNKNOWN_ANSWER_WAIT
            link.start_timer(
                _CONFIRMATION, wait, lambda: link.supervisor.handle(LinkEvent.NO_SERVICE, silence)
            )

    def start(self) -> None:
        self._link.stop_timer(_CONFIRMATION)
        self.postpone()

    def postpone(self) -> None:
        """Send the next one only after a while without other proof."""
        if self._enabled:
            self._link.start_timer(self, timing.OPTIONS_INTERVAL, self._probe)

    def _send(self) -> None:
        client = self._link.client
        client.outputs.append(
            SendRequest(self._ref, "OPTIONS", client.settings.server.participating_function)
        )

    def _on_first_response(self, response: ResponseReceived) -> None:
        link, server, message = self._link, self._link.server, response.message
        if not link.is_timing(_CONFIRMATION):
            self._on_response(response)
            return
        server.note(Step.OPTIONS, message)
        if server.is_as_usual(Step.OPTIONS, message):
            self._last_status = message.status
            link.supervisor.on_proof()
            link.supervisor.handle(LinkEvent.CONFIRMED)
        else:
            event = LinkEvent.UNAVAILABLE if is_unavailable(message) else LinkEvent.REFUSED
            link.supervisor.handle(event, problem_with(Step.OPTIONS, server.address, response))

    def _probe(self) -> None:
        """Where a PUBLISH is the proof of life, a hint is needed only as often as the routine check."""
        link = self._link
        is_due = link.server.witness is Step.OPTIONS or link.now - self._probed_at >= timing.CHECK_INTERVAL
        if (is_due or self.problem is not NO_PROBLEM) and not link.is_expected(self._ref):
            self._ref, self._probed_at = link.expect(self._on_response), link.now
            self._send()

    def _on_response(self, response: ResponseReceived) -> None:
        link, server, message = self._link, self._link.server, response.message
        self.postpone()
        if message.status == 408 and not message.raw:
            return  # silence is judged by the proof that runs out
        server.note(Step.OPTIONS, message)
        is_as_usual = server.is_as_usual(Step.OPTIONS, message)
        self.problem = NO_PROBLEM if is_as_usual else problem_with(Step.OPTIONS, server.address, response)
        has_changed, self._last_status = message.status != self._last_status, message.status
        if is_as_usual and server.witness is Step.OPTIONS:
            link.supervisor.on_proof()
        if has_changed:  # for the better too: a server that is back may have restarted
            link.supervisor.on_doubt()
