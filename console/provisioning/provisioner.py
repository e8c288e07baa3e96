"""Takes a position through the steps of joining a secured network, and keeps what they gave up to date."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from console.mcptt.identity import Identity
from console.provisioning.addresses import Addresses
from console.provisioning.configuration import Configuration
from console.provisioning.errors import ProvisioningError, TokenRefused
from console.provisioning.https import Https
from console.provisioning.kms import KmsClient, kept_keys
from console.provisioning.login.session import Login
from console.provisioning.login.step import Credentials, LoginStep
from console.provisioning.merging import Documents, protection, with_identities
from console.provisioning.schedule import Recurring
from console.provisioning.state import Progress, Provision, Step, StepState
from console.provisioning.storage import network_folder
from console.security.kms.key_ring import KeyRing
from console.settings.model import UNKNOWN, Settings
from console.settings.network import is_url

POLL_SECONDS = 300.0  # for documents, in case a notification is lost
KEY_CHECK_SECONDS = 3600.0
PATIENCE_SECONDS = 1.0  # for a server's answer, before the desk goes ahead with what it has kept

_UNDER_WAY = (StepState.WAITING, StepState.WORKING)
_AFTER_LOGIN = (Step.KEYS, Step.CONFIGURATION, Step.GROUPS)


class Provisioner:
    """Each step has a task of its own, so a server that hangs holds up no other's renewal."""

    def __init__(
        self,
        settings: Settings,
        data_dir: Path,
        device_id: str,
        on_change: Callable[[Provision], None],
        token: str = "",
    ) -> None:
        """`token` stands in for the login, as one in the environment would."""
        assert settings.network
        self._own, self._network = settings, settings.network
        self._folder = network_folder(data_dir, settings.server.training)
        self._device_id = device_id
        self._on_change = on_change
        self._https = Https(settings.network)
        self._addresses = Addresses(settings.network, self._https, self._folder, device_id)
        self._login = LoginStep(
            settings, Login(settings, self._addresses, self._https, self._folder), self._follow_login, token
        )
        self._credentials = Credentials()
        self._kms: KmsClient | None = None
        self._configuration: Configuration | None = None
        self._progress = {step: Progress(step) for step in Step}
        self._tasks: dict[Step, Recurring] = {}
        self._patience: asyncio.TimerHandle | None = None  # while what was kept is held back
        self._polling: Recurring | None = None
        self.state = self._compose()

    def start(self) -> None:
        self._start(Step.INITIAL_CONFIGURATION, self._read_addresses)
        self._polling = Recurring(self._poll)

    def sign_in(self) -> asyncio.Task[None]:
        """Opens the browser. While somebody is signed in, this is a change of operator."""
        return self._login.sign_in()

    async def sign_out(self) -> None:
        await self._login.sign_out()
        kept_keys(self._folder).remove()

    async def read_addresses_again(self) -> None:
        if self._credentials.token:
            await self._read_addresses()

    def token_refused(self) -> None:
        self._login.token_refused(self._credentials.token)

    def document_changed(self, selector: str, etag: str | None) -> None:
        """News by xcap-diff. Only our own documents are fetched, and only under the configured roots."""
        if self._configuration and self._configuration.doubt(selector, etag):
            self._run_now(Step.CONFIGURATION, Step.GROUPS)

    async def keys_for(self, moment: float) -> KeyRing:
        """A ring that has the keys of the period in which this Unix time falls."""
        if self._kms is None:
            raise ProvisioningError("Nobody is signed in.")
        ring = await self._kms.keys_for(moment, self._credentials.token)
        self._publish()
        return ring

    async def close(self) -> None:
        self._on_change = lambda state: None
        await self._login.close()
        if self._patience:
            self._patience.cancel()
        if cancelled := [task.cancel() for task in (*self._tasks.values(), self._polling) if task]:
            await asyncio.wait(cancelled)
        await self._https.close()

    async def _read_addresses(self) -> float | None:
        addresses, before = self._addresses, self._addresses.known
        if addresses.initial and self._login.progress.state is StepState.WAITING:
            self._login.run_now()
        succeeded = await self._attempt(
            Step.INITIAL_CONFIGURATION, addresses.refresh, lambda: addresses.initial
        )
        # Without the document, a login may still be possible, and its token may be what the server wants.
        if addresses.known != before or self._login.progress.state is StepState.WAITING:
            self._login.run_now()
            for step in _AFTER_LOGIN:
                if step in self._tasks and self._progress[step].state is StepState.FAILED:
                    self._report(step, StepState.WORKING, "Fetching.")
            self._run_now(*_AFTER_LOGIN)
        if succeeded and self.state.settings.server.participating_function == UNKNOWN:
            text = "Nothing names the MCPTT server; give server.participating_function in the position file."
            self._report(Step.INITIAL_CONFIGURATION, StepState.FAILED, text)
        return POLL_SECONDS if succeeded else None

    def _follow_login(self) -> None:
        old, new = self._credentials, self._login.credentials
        self._credentials = new
        if (new.seal, bool(new.token)) != (old.seal, bool(old.token)):
            self._begin_session(new)
        if new.token != old.token:
            self._run_now(
                *(
                    step
                    for step, one in self._progress.items()
                    if one.state not in (*_UNDER_WAY, StepState.DONE)
                )
            )
        self._publish()

    def _begin_session(self, credentials: Credentials) -> None:
        """Nothing of the last login is used for the next."""
        for step in _AFTER_LOGIN:
            self._progress[step] = Progress(step)
            if task := self._tasks.pop(step, None):
                task.cancel()
        if self._kms:
            self._kms.forget()
        if self._patience:
            self._patience.cancel()
        self._kms = self._configuration = self._patience = None
        if credentials.token:
            user = credentials.user or (
                None if self._own.user.mcptt_id == UNKNOWN else self._own.user.mcptt_id
            )
            seal = credentials.seal if credentials.is_kept else b""
            self._kms = KmsClient(self._own, user, seal, self._addresses, self._https, self._folder)
            self._patience = asyncio.get_running_loop().call_later(PATIENCE_SECONDS, self._lose_patience)
            self._start(Step.KEYS, self._fetch_keys)
            self._start(Step.CONFIGURATION, self._fetch_profile)

    async def _fetch_keys(self) -> float | None:
        kms = self._kms
        assert kms
        if self._progress[Step.KEYS].state is StepState.WAITING:
            await kms.read_kept()
        if (
            self._addresses.initial
            and not is_url(self._addresses.known.kms)
            and not self.state.protection.needs_keys
        ):
            self._report(
                Step.KEYS, StepState.DONE, "None are needed: there is no KMS, and nothing is protected."
            )
            return POLL_SECONDS

        async def refresh(token: str) -> str:
            await kms.refresh(token)
            assert kms.ring
            return f"The KMS {kms.ring.certificate.kms_uri} gave valid keys for {kms.user}."

        succeeded = await self._attempt(Step.KEYS, refresh, lambda: kms.has_keys_at(time.time()))
        if self._configuration is None:
            self._run_now(Step.CONFIGURATION)  # the KMS may have said who we are
        if not (succeeded and kms.ring):
            return None
        has_next = await kms.fetch_neighbours(self._credentials.token)
        self._publish()
        certificate, now = kms.ring.certificate, time.time()
        left = certificate.period_start(certificate.period_at(now) + 1) - now
        return min(KEY_CHECK_SECONDS, left if has_next or left < 2 else left / 2)

    async def _fetch_profile(self) -> float | None:
        assert self._kms
        if self._configuration is None:
            if (user := self._kms.user) is None:
                return math.inf
            kept = Configuration(self._own, user, self._device_id, self._addresses, self._https, self._folder)
            await kept.read_cache()
            self._configuration = kept
        configuration = self._configuration
        succeeded = await self._attempt(
            Step.CONFIGURATION, configuration.refresh_profile, lambda: configuration.documents.profile
        )
        if Step.GROUPS in self._tasks:
            self._run_now(Step.GROUPS)
        else:
            self._start(Step.GROUPS, self._fetch_groups)
        return math.inf if succeeded else None

    async def _fetch_groups(self) -> float | None:
        configuration = self._configuration
        assert configuration
        if configuration.documents.profile is None and not configuration.settings.groups:
            self._report(Step.GROUPS, StepState.FAILED, "No groups are known without the user profile.")
            return math.inf
        succeeded = await self._attempt(
            Step.GROUPS, configuration.refresh_groups, lambda: configuration.documents.groups
        )
        if not is_url(self._addresses.known.kms):
            self._run_now(Step.KEYS)  # whether any are needed depends on the documents
        return math.inf if succeeded else None

    async def _poll(self) -> float:
        if self._configuration:
            self._configuration.doubt_all()
            self._run_now(Step.CONFIGURATION)
        return POLL_SECONDS

    async def _attempt(
        self, step: Step, work: Callable[[str], Awaitable[str]], at_hand: Callable[[], object]
    ) -> bool:
        """Does a step's work with the access token, and reports it. `at_hand` is what serves if it fails."""
        token = self._credentials.token
        if self._progress[step].state is StepState.WAITING:
            self._report(step, StepState.WORKING, "Fetching.")
        try:
            text = await work(token)
        except ProvisioningError as error:
            cause = str(error).replace(token, "…") if len(token) > 7 else str(error)  # a server may echo it
            if isinstance(error, TokenRefused) and not token:
                cause = (
                    "The server gives it only after a login, so the position file must give network.issuer."
                )
            elif isinstance(error, TokenRefused):
                self._login.token_refused(token)
            if at_hand():
                self._report(step, StepState.DEGRADED, f"{cause} The desk works with what it already has.")
            else:
                self._report(step, StepState.FAILED, cause)
            return False
        self._report(step, StepState.DONE, text)
        return True

    def _start(self, step: Step, work: Callable[[], Awaitable[float | None]]) -> None:
        self._tasks[step] = Recurring(work)

    def _run_now(self, *steps: Step) -> None:
        for step in self._tasks.keys() & steps:
            self._tasks[step].run_now()

    def _lose_patience(self) -> None:
        self._patience = None
        self._publish()

    def _report(self, step: Step, state: StepState, text: str) -> None:
        self._progress[step] = Progress(step, state, text)
        self._publish()

    def _publish(self) -> None:
        if (state := self._compose()) != self.state:
            self.state = state
            self._on_change(state)

    def _compose(self) -> Provision:
        known, kms, configuration = self._addresses.known, self._kms, self._configuration
        documents = configuration.documents if configuration else Documents()
        user: Identity | None = kms.user if kms else None

        def has_answer(step: Step) -> bool:
            return self._progress[step].state not in _UNDER_WAY

        is_overdue = self._patience is None
        has_profile = has_answer(Step.CONFIGURATION) or documents.profile is not None
        settings = with_identities(configuration.settings if configuration else self._own, user, known)
        # One server is often all three. It has the token already, and whoever else signs a key is refused.
        function = settings.server.participating_function
        stand_in = None if function == UNKNOWN else function
        return Provision(
            settings,
            tuple((self._progress | {Step.LOGIN: self._login.progress}).values()),
            user,
            self._credentials.operator,
            self._credentials.token,
            self._login.url,
            kms.ring if kms and (is_overdue or has_answer(Step.KEYS)) else None,
            protection(self._network, known, documents),
            (has_answer(Step.GROUPS) and has_answer(Step.KEYS)) or (is_overdue and has_profile),
            known.cms_uri or stand_in,
            known.gms_uri or stand_in,
            configuration.cms_selectors if configuration else (),
            configuration.gms_selectors if configuration else (),
        )
