"""The HTTPS steps of a secured network, taken by the very code with which the console takes them."""

import asyncio
import sys
import webbrowser
from collections.abc import Callable
from pathlib import Path

from console.diagnosis.step import SKIPPED, Finding, Outcome, Step
from console.provisioning import state
from console.provisioning.provisioner import Provisioner
from console.provisioning.state import Progress, Provision, StepState
from console.settings.model import Settings
from console.settings.secrets import TOKEN_VARIABLE

_UNDER_WAY = (StepState.WAITING, StepState.WORKING)
_NO_BROWSER = (
    f"Nobody is signed in, and there is no browser. Run mcptt-console login, or set {TOKEN_VARIABLE}."
)


async def check_provisioning(
    settings: Settings,
    token: str,
    client_id: str,
    data_dir: Path,
    report: Callable[[Step], None],
    show_url: Callable[[str], None],
) -> Provision:
    """What was kept from an earlier run does not pass a step, but it lets the later ones be tried."""
    changed = asyncio.Event()
    provisioner = Provisioner(settings, data_dir, client_id, lambda _: changed.set(), token)

    async def until(condition: Callable[[Provision], object]) -> Provision:
        while not condition(provisioner.state):
            changed.clear()
            await changed.wait()
        return provisioner.state

    async def outcome_of(step: state.Step) -> Progress:
        return (await until(lambda now: now.progress_of(step).state not in _UNDER_WAY)).progress_of(step)

    async def check_login() -> Finding:
        progress = await outcome_of(state.Step.LOGIN)
        if progress.state is StepState.SIGN_IN:
            if not _can_sign_in():
                return Finding(Outcome.FAILED, _NO_BROWSER)
            signing_in = provisioner.sign_in()
            signing_in.add_done_callback(lambda _: changed.set())
            if url := (await until(lambda now: now.login_url or signing_in.done())).login_url:
                show_url(url)
            await signing_in
            progress = provisioner.state.progress_of(state.Step.LOGIN)
        if progress.state is StepState.DEGRADED:
            return Finding(Outcome.WARNING, progress.text)
        return _finding(progress)

    provisioner.start()
    try:
        first = await outcome_of(state.Step.INITIAL_CONFIGURATION)
        if first.state is StepState.DONE:
            report(Step(first.step, *_finding(first)))
        can_log_in = first.state is not StepState.FAILED or token or _names_identity_server(settings)
        login = await check_login() if can_log_in else SKIPPED
        if first.state is not StepState.DONE:  # the server may have wanted a token for it
            await provisioner.read_addresses_again()
            report(Step(first.step, *_finding(provisioner.state.progress_of(first.step))))
        report(Step(state.Step.LOGIN, *login))
        for step in (state.Step.KEYS, state.Step.CONFIGURATION, state.Step.GROUPS):
            now = provisioner.state
            can_try = (
                login.outcome is not Outcome.FAILED and now.token and (now.user or step is state.Step.KEYS)
            )
            report(Step(step, *(_finding(await outcome_of(step)) if can_try else SKIPPED)))
        return provisioner.state
    finally:
        await provisioner.close()


def _finding(progress: Progress) -> Finding:
    return Finding(Outcome.PASSED if progress.state is StepState.DONE else Outcome.FAILED, progress.text)


def _names_identity_server(settings: Settings) -> bool:
    return bool(settings.network and (settings.network.issuer or settings.network.token_endpoint))


def _can_sign_in() -> bool:
    """A person at a terminal can open the address by hand."""
    try:
        webbrowser.get()
    except webbrowser.Error:
        return bool(sys.stdin and sys.stdin.isatty())
    return True
