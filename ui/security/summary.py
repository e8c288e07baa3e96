"""How a secured network stands, in the few words that the strip has room for."""

from typing import NamedTuple

from console.desk import SecurityStatus, StepState


class Summary(NamedTuple):
    words: str
    headline: str
    cause: str = ""
    is_problem: bool = False
    is_protected: bool = False

    @property
    def sentence(self) -> str:
        return f"{self.headline} {self.cause}".strip()


def summarise(status: SecurityStatus) -> Summary:
    """It says "protected" of nothing that is not known to be."""
    steps = {step.state: step for step in reversed(status.steps)}  # the first in each state
    if failure := status.failure:
        return Summary(f"{failure.name} failed", f"{failure.name} failed.", failure.text, is_problem=True)
    if status.login_url:
        return Summary("Signing in…", "Sign in on the page that has opened in your browser.")
    if status.needs_sign_in:
        return Summary("Sign in", "Sign in, so that this desk can work on the network.", is_problem=True)
    if not (status.signalling_protected and status.speech_protected) and (
        step := steps.get(StepState.WORKING)
    ):
        return Summary(f"{step.name}…", f"{step.name}: {step.text or 'working'}")
    degraded = steps.get(StepState.DEGRADED)
    words, sentence = _PROTECTION[status.signalling_protected, status.speech_protected]
    return Summary(
        words,
        sentence,
        f"{degraded.name}: {degraded.text}" if degraded else "",
        is_problem=degraded is not None,
        is_protected=status.signalling_protected and status.speech_protected,
    )


_PROTECTION = {
    (True, True): ("Signalling and speech protected", "Signalling and speech are protected."),
    (True, False): (
        "Not all speech protected",
        "Signalling is protected. The panels say which groups' speech is clear or has no key.",
    ),
    (False, True): (
        "Only speech protected",
        "Speech is protected. Signalling is clear, or the link is down.",
    ),
    (False, False): ("Not protected", "Signalling and speech are not both known to be protected."),
}
