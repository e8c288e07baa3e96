"""When the binding, the authorisation and the affiliation are checked, and when patience runs out."""

import math
from dataclasses import dataclass

from console.client.link import timing
from console.client.link.answers import NO_PROBLEM, Problem, Step
from console.client.link.context import LinkContext
from console.client.link.keep_alive import KeepAlive
from console.client.link.states import LinkEvent

_IN_ORDER = (Step.REGISTRATION, Step.AUTHORISATION, Step.AFFILIATION)


@dataclass
class _Fault:
    """A check that keeps meeting an unavailable server."""

    ends_at: float
    problem: Problem
    count: int = 0


class Checks:
    def __init__(self, link: LinkContext, keep_alive: KeepAlive, *, periodic: bool) -> None:
        self._link = link
        self._keep_alive = keep_alive
        self._periodic = periodic
        self._due: set[Step] = set()
        self._faults: dict[Step, _Fault] = {}
        self._routine_at = math.inf
        self._doubted_at = -math.inf
        self._proof_lapses_at = 0.0
        self._has_had_grace = False  # since the last proof

    def start(self) -> None:
        self._routine_at = self._link.now + timing.CHECK_INTERVAL
        self._keep_alive.start()

    def reset(self) -> None:
        self._due.clear()
        self._faults.clear()
        self._routine_at = math.inf

    def add(self, *steps: Step) -> None:
        self._due.update(steps)

    def take_next(self) -> Step | None:
        step = next((step for step in _IN_ORDER if step in self._due), None)
        self._due -= {step}
        return step

    def on_proof(self) -> None:
        """The routine check begins just after a proof, so that a slow server has the most time for it."""
        link = self._link
        if not self._periodic:
            return
        self._has_had_grace = False
        self._expect_proof_within(timing.PROOF_LASTS)
        self._keep_alive.postpone()
        link.start_timer("proof due", timing.PROOF_INTERVAL, self.ask_for_proof)
        if link.now >= self._routine_at:
            self._routine_at = link.now + timing.CHECK_INTERVAL
            self.add(Step.REGISTRATION, Step.AFFILIATION)
            # A binding that may be new needs its authorisation again, although that was just accepted.
            if not link.server.answers_queries or link.server.witness is not Step.AUTHORISATION:
                self.add(Step.AUTHORISATION)

    def ask_for_proof(self) -> None:
        witness = self._link.server.witness
        if self._periodic and witness is not Step.OPTIONS:
            self._link.supervisor.on_due(witness)

    def on_pause(self, *, may_have_slept: bool) -> None:
        """After sleep the last proof is worth little. After a hold-up the server has had no fair chance."""
        left = self._proof_lapses_at - self._link.now
        if left < timing.PROOF_AFTER_PAUSE and not self._has_had_grace:
            self._has_had_grace = True
            self._expect_proof_within(timing.PROOF_AFTER_PAUSE)
        elif may_have_slept:
            self._expect_proof_within(min(left, timing.PROOF_AFTER_PAUSE))

    def admit_doubt(self) -> bool:
        """Queue every check; or, if a doubt has only just done so, have this one raised again later."""
        link = self._link
        if (pause := self._doubted_at + timing.CHECK_GAP - link.now) > 1e-6:
            link.start_timer("doubt", pause, link.supervisor.on_doubt)
            return False
        self._doubted_at = link.now
        self.add(*_IN_ORDER)
        return True

    def on_unavailable(self, step: Step, problem: Problem, binding_lapses_at: float) -> None:
        """A passing fault ends neither the binding nor the calls, so the check gets a few more tries."""
        link = self._link
        fault = self._faults.setdefault(step, _Fault(link.now + timing.FAULT_LASTS, problem))
        fault.problem = problem
        if link.is_timing((step, "retry")):  # a doubt brought this try forward
            return
        fault.count += 1
        pause = min(problem.retry_after or timing.RETRY, fault.ends_at - link.now)
        if fault.count > timing.FAULT_RETRIES or pause <= 0 or link.now + pause >= binding_lapses_at:
            link.supervisor.handle(LinkEvent.NO_SERVICE, problem)
        else:
            link.start_timer((step, "retry"), pause, lambda: link.supervisor.on_due(step))

    def on_passed(self, step: Step) -> None:
        """A server that was unavailable a moment ago may have restarted."""
        if self._faults.pop(step, None):
            self._link.stop_timer((step, "retry"))
            self._link.supervisor.on_doubt()

    def _expect_proof_within(self, seconds: float) -> None:
        self._proof_lapses_at = self._link.now + seconds
        self._link.start_timer("proof lapses", seconds, self._on_proof_lapsed)

    def _on_proof_lapsed(self) -> None:
        link = self._link
        known = [*(fault.problem for fault in self._faults.values()), self._keep_alive.problem]
        silence = Problem(f"{link.server.address} does not answer.")
        problem = next((problem for problem in known if problem is not NO_PROBLEM), silence)
        link.supervisor.handle(LinkEvent.NO_SERVICE, problem)
