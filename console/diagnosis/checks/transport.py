"""Whether the server's name leads anywhere, and whether anything answers there."""

import asyncio
from dataclasses import replace

from console.client.link.answers import is_unavailable
from console.diagnosis.checks.probe import Probe
from console.diagnosis.checks.session import Duty, Session
from console.diagnosis.step import Finding, Outcome, Setting
from console.errors import ConsoleError
from console.sip.addresses import bracketed, format_address, ip_address
from console.sip.location.resolver import find_targets

_LOOKUP_SECONDS = 15.0  # for the SRV records and then their targets


async def check_name(session: Session) -> Finding:
    """Looks the server up as the console does: by SRV where no port is given (RFC 3263 4.2)."""
    server = session.agent.servers[0]
    if ip_address(server.host):
        return Finding(Outcome.PASSED, f"{server.host} is an address and needs none.")
    try:
        session.targets = targets = await asyncio.wait_for(find_targets(server), _LOOKUP_SECONDS)
    except TimeoutError:
        return Finding(Outcome.FAILED, f"This computer's DNS gave no answer about {server.host}.")
    if not targets:
        advice = "Check its spelling and this computer's DNS."
        return Finding(Outcome.FAILED, f"The name {server.host} was not found. {advice}")
    places = (
        format_address(*target.peer[1:]) + f" ({target.name}, by SRV)" * target.from_srv for target in targets
    )
    return Finding(Outcome.PASSED, f"{server.host} is {', '.join(dict.fromkeys(places))}.")


async def check_transport(session: Session) -> Finding:
    """Tries the name's addresses in turn until one serves, as the console would (RFC 3263 4.3)."""
    agent, peers = session.agent, list(dict.fromkeys(target.peer for target in session.targets))
    # Over TLS the certificate must match the name, and the stack itself moves on if it cannot connect.
    if len(peers) < 2 or peers[0].transport == "tls":
        return await _reach(session)
    trusted = (*agent.also_trust, *(bracketed(peer.host) for peer in peers))
    failed: list[str] = []
    for peer in peers:
        await session.clean_up.aclose()
        session.agent = replace(agent, servers=(peer,), also_trust=trusted)
        finding = await _reach(session)
        if finding.outcome is not Outcome.FAILED and not is_unavailable(session.bindings):
            break
        failed.append(format_address(peer.host, peer.port))
    # A name often has an IPv6 address at which nothing listens, whereas an SRV record is there on purpose.
    if failed and finding.outcome is Outcome.PASSED and session.targets[0].from_srv:
        return Finding(Outcome.WARNING, f"{finding.text} There is no service at {', '.join(failed)}.")
    return finding


async def _reach(session: Session) -> Finding:
    """Sends two requests that change nothing. Any answer to either shows that the way is open."""
    server = session.agent.servers[0]
    try:
        session.probe = await _open_probe(session)
    except ConsoleError as error:
        return Finding(Outcome.FAILED, str(error))
    session.clean_up.push_async_callback(session.probe.close)
    session.bindings, session.options = await asyncio.gather(
        session.register(None), session.ask_options(session.settings.server.participating_function)
    )
    place, transport = format_address(server.host, server.port), server.transport.upper()
    if not session.bindings.raw and not session.options.raw:
        if session.probe.strangers:
            return strangers_finding(session, "Answers")
        silence = f"{place} does not answer over {transport}. Check the address, the port and any firewall."
        return Finding(Outcome.FAILED, silence if session.bindings.status == 408 else session.bindings.reason)
    if transport != "TLS":
        return Finding(Outcome.PASSED, f"{place} answers over {transport}.")
    if not session.agent.tls.verify:
        return Finding(Outcome.WARNING, f"{place} answers over TLS, but its certificate was not checked.")
    return Finding(Outcome.PASSED, f"{place} answers over TLS with a trusted certificate.")


async def _open_probe(session: Session) -> Probe:
    """On the configured port, for which a firewall may have a rule, unless a console may have it."""
    host, port = session.agent.listen
    if port and session.duty is not Duty.ON:
        try:
            return await Probe.open(session.agent, session.protection)
        except ConsoleError:
            session.duty = Duty.ON
    return await Probe.open(replace(session.agent, listen=(host, 0)), session.protection)


def strangers_finding(session: Session, what: str) -> Finding:
    hosts = [bracketed(host) for host in session.probe.strangers]
    line = Setting("server", "accept_from", (*session.settings.server.accept_from, *hosts))
    text = (
        f"{what} for this desk came from {' and '.join(hosts)}, which the console would ignore. "
        f"If that is part of your MCPTT system, set {line}."
    )
    return Finding(Outcome.FAILED, text, (line,))
