"""Whether a request from the server reaches this desk. An answer to one of ours does not show that."""

from console.diagnosis.checks.session import Session
from console.diagnosis.checks.transport import strangers_finding
from console.diagnosis.step import Finding, Outcome
from console.sip.addresses import format_address
from console.sip.message import SipMessage, header_parameter

_REGINFO_TYPE = "application/reginfo+xml"
_TIMED_OUT = (408, 504)
_MAY_BE_THE_SERVER = (
    " The only sign of this is a missing NOTIFY, so it may instead be a server that accepts subscriptions"
    " and never notifies. With such a server the desk works: have a radio raise a test alert to tell which."
)


async def check_incoming(session: Session) -> Finding:
    """Provokes requests that ring nobody.

    A proxy routes an OPTIONS for our own identity back to us, as it would an alert (RFC 3261 16.5), and a
    notifier must follow each subscription that it accepts with a NOTIFY (RFC 6665 4.2.1.2).
    """
    probe, identity = session.probe, session.agent.identity
    echo = await session.ask_options(identity)
    if not probe.requests and not probe.strangers:
        answer = await session.subscribe("reg", _REGINFO_TYPE, uri=identity)
        await probe.wait_until(lambda: answer.status >= 300 or probe.requests or probe.strangers)
    if probe.strangers:
        return strangers_finding(session, "Requests")
    if probe.protection_faults:
        text = f"A request from the server fails its protection: {probe.protection_faults[0]}."
        return Finding(Outcome.FAILED, f"{text} Such a message can raise an alarm, but never clears one.")
    # Silence means nothing from a server that ignores every OPTIONS.
    echo_was_lost = echo.status in _TIMED_OUT and session.options.status not in _TIMED_OUT
    if probe.requests:
        return _arrived(session, echo_was_lost)
    if session.has_subscribed or echo_was_lost:
        return Finding(
            Outcome.FAILED, _blocked(session, echo) + ("" if echo_was_lost else _MAY_BE_THE_SERVER)
        )
    text = "The server could not be made to send a request. Have a radio raise a test alert."
    return Finding(Outcome.UNCONFIRMED, text)


def _arrived(session: Session, echo_was_lost: bool) -> Finding:
    requests = session.probe.requests
    methods = ", ".join(dict.fromkeys(request.method for request in requests))
    text = f"Requests from the server reach this desk ({methods})."
    if echo_was_lost and all(request.has_to_tag for request in requests):
        doubt = (
            "A NOTIFY arrived, but a request to this desk's identity, which is how an alert comes, did not. "
            "Check for a NAT or a firewall, and have a radio raise a test alert."
        )
        return Finding(Outcome.UNCONFIRMED, doubt)
    if any(request.method in ("INVITE", "MESSAGE") for request in requests):
        return Finding(Outcome.WARNING, f"{text} Calls or alarms arrived meanwhile and were turned away.")
    return Finding(Outcome.PASSED, text)


def _blocked(session: Session, echo: SipMessage) -> str:
    host, port = session.probe.address
    transport = session.agent.servers[0].transport
    text = "The server answers, but its own requests do not reach this desk, so no emergency would."
    via = next(
        (answer.header("via") for answer in (echo, session.options, session.bindings) if answer.raw), ""
    )
    seen_as = header_parameter(via, "received") or host  # RFC 3261 18.2.1
    if seen_as != host:
        text += f" It sees this computer, {host}, as {seen_as}, so there is a NAT between them."
    text += (
        f" Let the server reach {format_address(host, port)} over {transport.upper()} from any of its ports"
    )
    if not session.agent.listen[1]:
        text += '; to keep one port for a firewall rule, set listen = "0.0.0.0:5062" under [sip]'
    return f"{text}."
