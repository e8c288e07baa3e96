"""Whether there is an MCPTT server behind the SIP core, and whether it serves this user."""

from console.client.link.answers import disowns_us, is_unavailable
from console.diagnosis.checks.registration import client_id_advice
from console.diagnosis.checks.session import Session, may_dislike_the_form, refusal
from console.diagnosis.step import Finding, Outcome
from console.mcptt.info import McpttInfo
from console.mcptt.presence import settings_part
from console.mcptt.warnings import warning_codes
from console.settings.secrets import TOKEN_VARIABLE
from console.sip.interface import NO_CONTENT
from console.sip.message import SipMessage

_KEY_WARNINGS = {136, 139, 140}  # a key message, a signature or an encrypted value was not accepted


async def check_authorisation(session: Session) -> Finding:
    """Asks for service with the desk's settings (TS 24.379 7.2.2), in each way that the console would."""
    settings = session.settings
    answer = await _publish_settings(session, session.token_info)
    if _is_not_authorised(answer) and session.token:
        second = await _with_the_token_elsewhere(session)
        answer = answer if second is None or _is_not_authorised(second) else second
    session.authorisation = answer
    if answer.status < 300 and session.form != settings.server.xml_values:
        return Finding(Outcome.WARNING, "The server authorised this desk only in another XML form.")
    if answer.status < 300:
        protected = f" {session.protection.describe()}" if session.protection else ""
        return Finding(Outcome.PASSED, f"The server authorised {settings.user.mcptt_id}.{protected}")
    if _is_not_authorised(answer):
        return Finding(Outcome.FAILED, f"{refusal(answer)} {_advice(session, answer)}".strip())
    if answer.raw and is_unavailable(answer):
        return no_service(session, answer)
    return Finding(Outcome.UNCONFIRMED, f"{refusal(answer)} The console would carry on without it.")


def _is_not_authorised(answer: SipMessage) -> bool:
    return answer.status in (401, 403, 404, 407) or disowns_us(answer)


async def _publish_settings(session: Session, info: McpttInfo) -> SipMessage:
    """If the other XML form is taken where this one is not, the test goes on in that."""
    automatic = session.settings.sip.answer_private_calls == "auto"
    document = settings_part(session.client_id, automatic_answer=automatic)
    answer = await session.publish("poc-settings", info, document)
    if may_dislike_the_form(answer):
        second = await session.publish("poc-settings", info, document, session.other_uri_form)
        if second.status < 300:
            answer, session.form = second, session.other_uri_form
    return answer


async def _with_the_token_elsewhere(session: Session) -> SipMessage | None:
    """In REGISTER too (7.2.1) or, if the registrar insisted on it, there alone (7.2.3)."""
    if session.register_content.parts:
        info = McpttInfo(request_uri=session.settings.user.mcptt_id, client_id=session.client_id)
        return await _publish_settings(session, info)
    session.put_token_in_register()
    if (await session.register()).status < 300:
        return await _publish_settings(session, session.token_info)
    session.register_content = NO_CONTENT
    return None


async def sign_of_no_service(session: Session, affiliation: SipMessage | None) -> SipMessage | None:
    """The answer that shows the MCPTT server to be down, if any does.

    A server that accepts no PUBLISH may still work, but then it answers something: a PUBLISH or OPTIONS.
    """
    if affiliation and affiliation.raw and is_unavailable(affiliation):
        return affiliation
    if session.publications:
        return None
    options = session.options
    if not is_unavailable(options):  # the core may have answered that one, before we had registered
        options = await session.ask_options(session.settings.server.participating_function)
    has_refused = session.authorisation.raw or (affiliation and affiliation.raw)
    return options if is_unavailable(options) and (options.raw or not has_refused) else None


def no_service(session: Session, answer: SipMessage) -> Finding:
    sign = f"gets {answer.status} {answer.reason}" if answer.raw else "is not answered"
    text = (
        "The SIP core answers, but the MCPTT server behind it is out of service: "
        f"a request to {session.settings.server.participating_function} {sign}."
    )
    return Finding(Outcome.FAILED, text)


def _advice(session: Session, answer: SipMessage) -> str:
    if answer.status in (401, 407):
        return ""
    if answer.status == 404 and not answer.values("warning"):
        return f"Check that participating_function is {session.settings.server.participating_function}."
    if session.protection and _KEY_WARNINGS & {*warning_codes(answer.values("warning"))}:
        receiver = session.protection.receiver
        advice = "see csk_receiver and mikey_base64 under [network]"
        return f"The client-server key was sent to {receiver}; {advice}."
    token = (
        "" if session.token else f"No access token is set; it goes in the settings or in {TOKEN_VARIABLE}. "
    )
    return token + client_id_advice(session)
