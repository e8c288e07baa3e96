"""How far the desk has come in joining a secured network, for the window and `--stdio`."""

from collections.abc import Iterator

from console.client.core import Client
from console.client.link.answers import Step
from console.client.link.states import SERVING, LinkPhase
from console.client.stream_keys import Speech
from console.desk import JoinStep, SecurityStatus
from console.provisioning.state import Provision, StepState

_GROUP_KEYS = "Group keys"
_NAMES_SHOWN = 3
_SIP_STEPS = (Step.REGISTRATION, Step.AUTHORISATION, Step.AFFILIATION)
# How many of them are done in each phase, and whether the next is under way.
_REACHED = {
    LinkPhase.REGISTERING: (0, True),
    LinkPhase.AWAITING_KEYS: (1, False),
    LinkPhase.AUTHORISING: (1, True),
    LinkPhase.AFFILIATING: (2, True),
    LinkPhase.CONFIRMING: (2, True),
}


def security_status(state: Provision, client: Client) -> SecurityStatus:
    initial, login, *fetched = (
        JoinStep(step.value, progress, text) for step, progress, text in state.progress
    )
    registration, authorisation, affiliation = _sip_steps(client)
    lines, security = client.context.lines.values(), client.context.security
    speech = {line.channel.id: security.speech(line.channel)[0] for line in lines if line.configured}
    keyless = [client.directory.name(group) for group, kind in speech.items() if kind is Speech.NO_KEY]
    is_serving = client.link.phase in SERVING
    group_keys = (
        _group_keys(keyless, client.link.awaits_group_keys) if authorisation.state is StepState.DONE else None
    )
    return SecurityStatus(
        (
            initial,
            login,
            registration,
            *fetched,
            authorisation,
            group_keys or JoinStep(_GROUP_KEYS, StepState.WAITING),
            affiliation,
        ),
        state.user if state.token else None,
        state.needs_sign_in,
        state.login_url,
        is_serving and security.protects_signalling,
        is_serving and bool(speech) and all(kind is Speech.PROTECTED for kind in speech.values()),
    )


def reason_to_wait(state: Provision) -> str:
    """Why the link cannot go on: the first step that has failed, or else the first that is not done."""
    failed = (each for each in state.progress if each.state is StepState.FAILED)
    unfinished = (each for each in state.progress if each.state not in (StepState.DONE, StepState.DEGRADED))
    if state.needs_sign_in and not state.token:
        return "Nobody is signed in."
    if progress := next(failed, None) or next(unfinished, None):
        return f"{str(progress).rstrip('.')}."
    return "This desk has no usable keys from the KMS."


def _sip_steps(client: Client) -> Iterator[JoinStep]:
    """A step that has failed stays so while it is tried again."""
    link = client.link
    done, is_working = (
        (len(_SIP_STEPS), False) if link.phase in SERVING else _REACHED.get(link.phase, (0, False))
    )
    failed = None if link.failed_in is None else _REACHED.get(link.failed_in, (0, True))[0]
    if failed is not None and done > failed:
        failed = None
    for number, step in enumerate(_SIP_STEPS):
        if number == failed:
            yield JoinStep(step.value, StepState.FAILED, link.detail)
        elif number < (done if failed is None else failed):
            yield JoinStep(step.value, StepState.DONE)
        else:
            yield JoinStep(
                step.value, StepState.WORKING if number == done and is_working else StepState.WAITING
            )


def _group_keys(keyless: list[str], are_awaited: bool) -> JoinStep:
    if not keyless:
        return JoinStep(_GROUP_KEYS, StepState.DONE)
    if are_awaited:
        return JoinStep(_GROUP_KEYS, StepState.WORKING, "Fetching.")
    more = len(keyless) - _NAMES_SHOWN
    names = ", ".join(keyless[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    return JoinStep(
        _GROUP_KEYS, StepState.DEGRADED, f"There is no key for {names}. Alarms arrive all the same."
    )
