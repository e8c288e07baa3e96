"""Whether the desk can register, asked in a way that leaves a console on duty alone."""

import re

from console.client.link.answers import is_unavailable
from console.diagnosis.checks.known_servers import known_server
from console.diagnosis.checks.session import REGISTER_SECONDS, Duty, Session, may_dislike_the_form, refusal
from console.diagnosis.step import Finding, Outcome
from console.settings.secrets import PASSWORD_VARIABLE, TOKEN_VARIABLE
from console.sip.interface import NO_CONTENT
from console.sip.message import SipMessage, address_uri, header_parameter

_CHALLENGES = (401, 407)
_OFF_DUTY = "If no console is using it, run doctor --off-duty."


async def check_registration(session: Session) -> Finding:
    """Registers only if the registrar shows that nobody else has (RFC 3261 10.2.3), or the user says so."""
    identity = session.agent.identity
    answer = await _with_token_if_refused(session, None, session.bindings)
    if answer.status in (*_CHALLENGES, 403, 404) or (answer.raw and is_unavailable(answer)):
        return Finding(Outcome.FAILED, _explain(session, answer))
    if session.duty is Duty.ON or (session.duty is Duty.UNKNOWN and _contacts(answer)):
        return _in_use(session, _contacts(answer))
    known = known_server(answer)
    if session.duty is Duty.UNKNOWN and not answer.raw:
        return Finding(Outcome.FAILED, "The server answers OPTIONS, but not REGISTER.")
    if session.duty is Duty.UNKNOWN and (answer.status >= 300 or (known and known.hides_bindings)):
        text = f"The server does not say whether {identity} is in use, so it was not registered. {_OFF_DUTY}"
        return Finding(Outcome.UNCONFIRMED, text)
    return await _register(session)


async def is_listed(session: Session, query: SipMessage) -> bool:
    """Whether the registrar has a binding for the identity, given its answer to a query."""
    return bool(_contacts(await _with_token_if_refused(session, None, query)))


async def _register(session: Session) -> Finding:
    session.clean_up.push_async_callback(session.withdraw)
    session.has_registered = True  # also if the answer is lost, or the test is stopped before it comes
    answer = await _with_token_if_refused(session, REGISTER_SECONDS, await session.register(REGISTER_SECONDS))
    if answer.status >= 300:
        session.has_registered = not answer.raw
        return Finding(Outcome.FAILED, _explain(session, answer))
    if _is_given_no_time(answer, session.probe.address[1]):
        return Finding(
            Outcome.FAILED, "The server accepted the registration, but did not keep it (expires=0)."
        )
    text = f"Registered as {session.agent.identity}"
    text += ", with the access token in the request." if session.register_content.parts else "."
    session.lists_bindings = await is_listed(session, await session.register(None))
    if session.lists_bindings or session.duty is Duty.OFF:
        return Finding(Outcome.PASSED, text)
    doubt = "The server does not list who is registered, so a console on duty may have to register again."
    return Finding(Outcome.WARNING, f"{text} {doubt}")


async def _with_token_if_refused(session: Session, expires: int | None, answer: SipMessage) -> SipMessage:
    """Repeats a REGISTER that got `answer` with the access token in it, as the console would."""
    if not session.token or session.register_content.parts or not answer.raw or answer.status < 400:
        return answer
    for form in (session.form, session.other_uri_form):
        session.put_token_in_register(form)
        with_token = await session.register(expires)
        if with_token.status < 300:
            session.form = form
            return with_token
        if not may_dislike_the_form(with_token):
            break
    session.register_content = NO_CONTENT
    return with_token if with_token.values("warning") else answer


def _contacts(answer: SipMessage) -> list[str]:
    listed = answer.values("contact") if answer.status < 300 else ()
    return [address_uri(contact) for contact in listed if header_parameter(contact, "expires") != "0"]


def _is_given_no_time(answer: SipMessage, port: int) -> bool:
    """Our contact is the one with our port or, behind a NAT, may be any."""
    contacts = answer.values("contact")
    ours = [contact for contact in contacts if re.search(rf":{port}\b", contact)] or contacts or [""]
    return any((header_parameter(one, "expires") or answer.header("expires")).strip() == "0" for one in ours)


def _in_use(session: Session, contacts: list[str]) -> Finding:
    identity = session.agent.identity
    if not contacts:
        text = f"A console seems to be running on this computer, so {identity} was not registered."
        return Finding(Outcome.UNCONFIRMED, text)
    advice = f" {_OFF_DUTY}" if session.duty is Duty.UNKNOWN else ""
    session.duty = Duty.ON
    return Finding(Outcome.PASSED, f"{identity} is already registered, at {contacts[0]}.{advice}")


def _explain(session: Session, answer: SipMessage) -> str:
    agent = session.agent
    if answer.status in _CHALLENGES and not agent.password:
        return f"The server wants a password. Give it in the settings, or in {PASSWORD_VARIABLE}."
    if answer.status in _CHALLENGES:
        return f'The server refused the password of the user name "{agent.username}".'
    if answer.status not in (403, 404):
        return refusal(answer)
    text = f"{refusal(answer)} It does not accept {agent.identity} or its password"
    if session.token:
        return f"{text}, with or without the access token. {client_id_advice(session)}"
    return f"{text}, or it wants an access token, which goes in the settings or in {TOKEN_VARIABLE}."


def client_id_advice(session: Session) -> str:
    if session.settings.user.client_id:
        return f"The client ID was {session.client_id}, from client_id under [user]."
    return "If the server expects a certain client ID, give it as client_id under [user]."
