"""The connection test: each thing that a console needs of a server, in turn, up to the first that fails."""

import asyncio
import socket
import uuid
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import replace

from console.diagnosis.probe import Probe
from console.diagnosis.step import Finding, Outcome, Step
from console.errors import ConsoleError
from console.mcptt.headers import FOREVER, PREFERRED_SERVICE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.presence import PRESENCE_TYPE, presence_part, settings_part
from console.mcptt.warnings import explain_refusal, warning_codes
from console.settings import secrets
from console.settings.agent import agent_settings
from console.settings.model import Settings
from console.sip.addresses import format_address, ip_address
from console.sip.interface import AgentSettings, Register, SendRequest
from console.sip.limits import RESOLVE_SECONDS
from console.sip.message import Content, SipMessage, address_uri

NOTIFY_SECONDS = 3.0
_FAREWELL_SECONDS = 2.0
_REGISTER_SECONDS = 60
_CHALLENGES = (401, 407)


async def check_connection(
    settings: Settings,
    on_step: Callable[[Step], None] | None = None,
    password: str | None = None,
    token: str | None = None,
    in_use: bool = False,
) -> list[Step]:
    """Tests the server, then the standby. `password` and `token` replace the stored ones.

    Nothing is registered or published if the identity is registered already, or may be (`in_use`).
    """
    password = await asyncio.to_thread(secrets.password, settings) if password is None else password
    token = await asyncio.to_thread(secrets.access_token, settings) if token is None else token
    agent = agent_settings(settings, password)
    steps: list[Step] = []

    def report(step: Step) -> None:
        steps.append(step)
        if on_step:
            on_step(step)

    for server, label in zip(agent.servers, ("", " (standby)"), strict=False):
        await _ServerTest(settings, replace(agent, servers=(server,)), token, in_use).run(report, label)
    return steps


class _ServerTest:
    _probe: Probe
    _bindings: SipMessage  # the answer to a REGISTER that changes nothing (RFC 3261 10.2.3)

    def __init__(self, settings: Settings, agent: AgentSettings, token: str, in_use: bool) -> None:
        self._settings, self._agent, self._token, self._in_use = settings, agent, token, in_use
        self._server = agent.servers[0]
        self._me = settings.user.mcptt_id
        self._client_id = uuid.uuid4().urn
        self._undo = AsyncExitStack()
        self._why_skipped = ""

    async def run(self, report: Callable[[Step], None], label: str) -> None:
        checks = {
            "Name lookup": self._look_up,
            "Transport": self._connect,
            "Registration": self._register,
            "Service authorisation": self._authorise,
            "Affiliation": self._affiliate,
        }
        async with self._undo:
            for name, check in checks.items():
                outcome, text = (Outcome.SKIPPED, self._why_skipped) if self._why_skipped else await check()
                if outcome is Outcome.FAILED:
                    self._why_skipped = "Not tried, since an earlier step failed."
                report(Step(name + label, outcome, text))

    async def _look_up(self) -> Finding:
        host = self._server.host
        if ip_address(host):
            return Outcome.PASSED, f"{host} is an address and needs none."
        try:
            lookup = asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_DGRAM)
            found = await asyncio.wait_for(lookup, RESOLVE_SECONDS)
        except (OSError, UnicodeError):
            return (
                Outcome.FAILED,
                f"The name {host} was not found. Check its spelling and this computer's DNS.",
            )
        return Outcome.PASSED, f"{host} is {', '.join(dict.fromkeys(str(entry[4][0]) for entry in found))}."

    async def _connect(self) -> Finding:
        try:
            self._probe = await Probe.open(self._agent)
        except ConsoleError as error:
            return Outcome.FAILED, str(error)
        self._undo.push_async_callback(self._probe.close)
        self._bindings, options = await asyncio.gather(
            self._probe.ask(lambda ref: Register(ref, None)),
            self._probe.ask(lambda ref: SendRequest(ref, "OPTIONS", self._function), NOTIFY_SECONDS),
        )
        place, transport = format_address(*self._server[1:]), self._server.transport.upper()
        if not self._bindings.raw and not options.raw:
            silence = (
                f"{place} does not answer over {transport}. Check the address, the port and any firewall."
            )
            return Outcome.FAILED, silence if self._bindings.status == 408 else self._bindings.reason
        if transport == "TLS" and not self._agent.tls.verify:
            return Outcome.WARNING, f"{place} answers over TLS, but its certificate was not checked."
        return (
            Outcome.PASSED,
            f"{place} answers over {transport}{' with a trusted certificate' * (transport == 'TLS')}.",
        )

    async def _register(self) -> Finding:
        answer, identity = self._bindings, self._agent.identity
        if answer.status in (*_CHALLENGES, 403, 404) or (answer.status >= 500 and answer.status != 501):
            return Outcome.FAILED, self._registration_refusal(answer)
        if answer.status >= 300:
            self._why_skipped = "Not tried, in case a console is using this identity."
            return (
                Outcome.WARNING,
                f"The server does not say whether {identity} is in use, so it was not registered.",
            )
        if self._in_use or answer.values("contact"):
            self._why_skipped = "Not tried, so as not to disturb the console that is using this identity."
            places = "".join(
                f" It is registered at {address_uri(one)}." for one in answer.values("contact")[:1]
            )
            return Outcome.PASSED, f"The server accepts {identity}.{places}"
        self._undo.push_async_callback(self._probe.ask, lambda ref: Register(ref, 0), _FAREWELL_SECONDS)
        answer = await self._probe.ask(lambda ref: Register(ref, _REGISTER_SECONDS))
        if answer.status >= 300:
            return Outcome.FAILED, self._registration_refusal(answer)
        return Outcome.PASSED, f"Registered as {identity}."

    def _registration_refusal(self, answer: SipMessage) -> str:
        if answer.status in _CHALLENGES and not self._agent.password:
            return f"The server wants a password. Give it in the settings, or in {secrets.PASSWORD_VARIABLE}."
        if answer.status in _CHALLENGES:
            return f'The server refused the password of the user name "{self._agent.username}".'
        if answer.status in (403, 404):
            status = f"{answer.status} {answer.reason}"
            return f"The server does not accept {self._agent.identity} or its password ({status})."
        return _refusal(answer)

    async def _authorise(self) -> Finding:
        """TS 24.379 7.2.2."""
        token = self._token or None
        info = McpttInfo(
            access_token=token, request_uri=None if token else self._me, client_id=self._client_id
        )
        answer = await self._publish(
            "poc-settings", info, settings_part(self._client_id, automatic_answer=False)
        )
        if answer.status in (*_CHALLENGES, 403, 404):
            return Outcome.FAILED, _refusal(answer) + ("" if token else " No access token is set.")
        if answer.status >= 300:
            return Outcome.WARNING, f"{_refusal(answer)} The console would carry on without it."
        return Outcome.PASSED, f"The server authorised {self._me}."

    async def _affiliate(self) -> Finding:
        """TS 24.379 9.2.1.2 and 9.2.1.3."""
        names = {group.id: group.name or group.id for group in self._settings.groups}
        if not names:
            return Outcome.WARNING, "No group is configured, so no group's emergencies would reach this desk."
        info, asked = McpttInfo(request_uri=self._me), list(names)[: self._settings.limits.max_affiliations]
        answer = await self._publish(
            "presence", info, presence_part(self._me, self._client_id, asked, "test")
        )
        if answer.status >= 300:
            return Outcome.FAILED, _refusal(answer)
        granted = await self._affiliated_groups(set(asked))
        missed = " Calls or alarms arrived meanwhile and were turned away." * bool(self._probe.turned_away)
        if granted is None:
            return (
                Outcome.WARNING,
                f"The server took the request, but does not say which groups it granted.{missed}",
            )
        if refused := [name for group, name in names.items() if group not in granted]:
            shown = ", ".join(refused[:5]) + (f" and {len(refused) - 5} more" if len(refused) > 5 else "")
            return Outcome.FAILED, f"The server did not affiliate this desk to {shown}.{missed}"
        return (
            Outcome.WARNING if missed else Outcome.PASSED,
            f"Affiliated to every group ({len(names)}).{missed}",
        )

    async def _affiliated_groups(self, asked: set[Identity]) -> set[Identity] | None:
        part = self._info_part(McpttInfo(request_uri=self._me))
        granted = None
        with suppress(TimeoutError):
            async with asyncio.timeout(NOTIFY_SECONDS):
                answer = await self._send(
                    "SUBSCRIBE", "presence", FOREVER, (part,), ("Accept", PRESENCE_TYPE)
                )
                while answer.status < 300 and not (granted and granted >= asked):
                    lines = (await self._probe.presences.get()).affiliations
                    granted = {line.group for line in lines if line.status in ("", "affiliated")}
        return granted

    async def _publish(self, event: str, info: McpttInfo, document: Part) -> SipMessage:
        answer = await self._send("PUBLISH", event, FOREVER, (self._info_part(info), document))
        if answer.status < 300:
            match = [("SIP-If-Match", tag) for tag in answer.values("sip-etag")[:1]]
            part = self._info_part(McpttInfo(request_uri=self._me, client_id=self._client_id))
            self._undo.push_async_callback(self._send, "PUBLISH", event, 0, (part,), *match)
        return answer

    async def _send(
        self, method: str, event: str, expires: int, parts: tuple[Part, ...], *headers: tuple[str, str]
    ) -> SipMessage:
        content = Content((PREFERRED_SERVICE, ("Event", event), ("Expires", str(expires)), *headers), parts)
        patience = None if expires else _FAREWELL_SECONDS
        return await self._probe.ask(lambda ref: SendRequest(ref, method, self._function, content), patience)

    @property
    def _function(self) -> str:
        return self._settings.server.participating_function

    def _info_part(self, info: McpttInfo) -> Part:
        return info.to_part(wrapped=self._settings.server.xml_values == "wrapped")


def _refusal(answer: SipMessage) -> str:
    if not answer.raw:
        return answer.reason
    advice = explain_refusal(answer.status, warning_codes(answer.values("warning")))
    return f"The server answered {answer.status} {answer.reason}. {advice}"
