"""The connection test: each thing that a console needs of a server, in turn."""

import asyncio
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from console.client.link.answers import is_unavailable
from console.diagnosis.checks.affiliation import check_affiliation
from console.diagnosis.checks.authorisation import check_authorisation, no_service
from console.diagnosis.checks.incoming import check_incoming
from console.diagnosis.checks.known_servers import known_server
from console.diagnosis.checks.registration import check_registration, is_listed
from console.diagnosis.checks.session import Duty, Session
from console.diagnosis.checks.transport import check_name, check_transport
from console.diagnosis.checks.xml_form import check_known_server, check_xml_form
from console.diagnosis.step import SKIPPED, Finding, Outcome, Step
from console.errors import MalformedInput
from console.journal import folder
from console.settings import secrets
from console.settings.agent import agent_settings
from console.settings.model import Settings
from console.sip.addresses import bracketed
from console.sip.message import Peer

if TYPE_CHECKING:
    from console.diagnosis.checks.protection import BodyProtection

STEP_NAMES = (
    "Name lookup",
    "Transport",
    "Registration",
    "Service authorisation",
    "Affiliation",
    "Incoming requests",
    "XML form",
)
_SPARED = Finding(
    Outcome.UNCONFIRMED, "Not tried, so as not to disturb a console that may be using this identity."
)


async def check_connection(
    settings: Settings,
    on_step: Callable[[Step], None] | None = None,
    password: str | None = None,
    token: str | None = None,
    in_use: bool = False,
    *,
    off_duty: bool = False,
    data_dir: Path | None = None,
    show_login_url: Callable[[str], None] = lambda url: None,
) -> list[Step]:
    """Tests any web servers, the server, then the standby. `password` and `token` replace the stored ones.

    Nothing is registered or published if a console is known to use the identity (`in_use`), or if a server
    says or may be hiding that one does, unless the user knows better (`off_duty`).
    """
    password = await asyncio.to_thread(secrets.password, settings) if password is None else password
    token = await asyncio.to_thread(secrets.access_token, settings) if token is None else token
    client_id, report, protection = _client_id(settings, data_dir), _Report(on_step), None
    if settings.network:
        if not (joined := await _join_network(settings, token, client_id, data_dir, report, show_login_url)):
            report.begin("")
            report.skip_the_rest()
            return report.steps
        settings, token, protection = joined
    agent = agent_settings(settings, password)
    duty = Duty.ON if in_use else Duty.OFF if off_duty else Duty.UNKNOWN
    hosts = [bracketed(server.host) for server in agent.servers]  # the console hears either at any time

    def new_session(server: Peer) -> Session:
        one_server = replace(agent, servers=(server,), also_trust=(*agent.also_trust, *hosts))
        return Session(settings, one_server, token, client_id, duty, settings.server.xml_values, protection)

    # A server and its standby may share what they know of a user, so a console on either rules out both.
    if duty is Duty.UNKNOWN and agent.servers[1:] and await _has_binding(new_session(agent.servers[1])):
        duty = Duty.ON
    for server, label in zip(agent.servers, ("", " (standby)"), strict=False):
        session = new_session(server)
        report.begin(label)
        await _test_server(session, report)
        report.skip_the_rest()
        duty = session.duty
    return report.steps


class _Report:
    """Gives the findings on one server the names in STEP_NAMES, in turn."""

    def __init__(self, on_step: Callable[[Step], None] | None) -> None:
        self.steps: list[Step] = []
        self._on_step = on_step
        self._names: list[str] = []

    def begin(self, label: str) -> None:
        self._names = [name + label for name in STEP_NAMES]

    def add(self, finding: Finding) -> Outcome:
        self.add_step(Step(self._names.pop(0), *finding))
        return finding.outcome

    def add_step(self, step: Step) -> None:
        self.steps.append(step)
        if self._on_step:
            self._on_step(step)

    def skip_the_rest(self) -> None:
        while self._names:
            self.add(SKIPPED)


async def _join_network(
    settings: Settings,
    token: str,
    client_id: str,
    data_dir: Path | None,
    report: _Report,
    show_login_url: Callable[[str], None],
) -> "tuple[Settings, str, BodyProtection | None] | None":
    """The settings, token and protection for the SIP steps, or None if those cannot be tried."""
    # A clear position loads none of the security libraries.
    from console.diagnosis.checks.protection import BodyProtection
    from console.diagnosis.checks.provisioning import check_provisioning

    with tempfile.TemporaryDirectory() as spare:
        joined = await check_provisioning(
            settings, token, client_id, data_dir or Path(spare), report.add_step, show_login_url
        )
    if not joined.ready:
        return None
    try:
        return joined.settings, joined.token, BodyProtection(joined) if joined.key_ring else None
    except MalformedInput as error:
        report.add_step(Step("Client-server key", Outcome.FAILED, f"None can be made: {error}."))
        return None


async def _test_server(session: Session, report: _Report) -> None:
    """Goes on past a failure where the later steps can still tell something."""
    async with session.clean_up:
        for check in (check_name, check_transport, check_registration):
            if report.add(await check(session)) is Outcome.FAILED:
                return
        if not session.has_registered:
            for finding in _without_registering(session):
                report.add(finding)
        elif report.add(await check_authorisation(session)) is not Outcome.FAILED:
            for check in (check_affiliation, check_incoming, check_xml_form):
                if not session.is_out_of_service:
                    report.add(await check(session))


def _without_registering(session: Session) -> list[Finding]:
    """What the first two answers alone say of the last four steps."""
    if session.options.raw and is_unavailable(session.options):
        return [no_service(session, session.options)]
    known = known_server(session.bindings, session.options)
    return [_SPARED, _SPARED, _SPARED, check_known_server(session.settings, known) if known else _SPARED]


async def _has_binding(session: Session) -> bool:
    async with session.clean_up:
        for check in (check_name, check_transport):
            if (await check(session)).outcome is Outcome.FAILED:
                return False  # the server's own steps will say why
        return await is_listed(session, session.bindings)


def _client_id(settings: Settings, data_dir: Path | None) -> str:
    """The one that the console will use (TS 24.379 4.10): a server may tie the token to the first it sees."""
    if settings.user.client_id:
        return settings.user.client_id
    if data_dir:
        with suppress(OSError):  # the Journal step reports a folder that cannot be made
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            return folder.client_id(data_dir)
    return uuid.uuid4().urn
