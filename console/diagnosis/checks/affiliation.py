"""Whether the affiliation took (TS 24.379 9.2.1.2 and 9.2.1.3).

Some servers answer 200 to a request that they did not understand, and report every group of which the user
is a member as affiliated. So the report is read before the request as well, and only a change is believed.
"""

from collections.abc import Callable, Iterable

from console.client.link.answers import disowns_us, is_not_implemented
from console.diagnosis.checks.authorisation import no_service, sign_of_no_service
from console.diagnosis.checks.session import Session, may_dislike_the_form, refusal
from console.diagnosis.step import Finding, Outcome
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.presence import PRESENCE_TYPE, Presence, presence_part
from console.mcptt.warnings import warning_codes
from console.sip.message import SipMessage

Report = dict[Identity, str]  # the status of each group that the server lists for this client

_NAMES_SHOWN = 5
_NOT_AFFILIATED = 120


async def check_affiliation(session: Session) -> Finding:
    settings = session.settings
    wanted = [group.id for group in settings.groups][: settings.limits.max_affiliations]
    before = await _read_report(session, lambda _: True)
    session.was_affiliated = bool(_affiliated(before))
    answer, after = await _affiliate_in_either_form(session, wanted) if wanted else (None, None)
    if sign := await sign_of_no_service(session, answer):
        session.is_out_of_service = True
        return no_service(session, sign)
    if answer is None:
        text = "No group is configured, so no group's emergencies would reach this desk."
        return Finding(Outcome.WARNING, text)
    return _judge(session, answer, before, after)


async def _affiliate_in_either_form(
    session: Session, groups: list[Identity]
) -> tuple[SipMessage, Report | None]:
    """If the other XML form works where this one does not, the test goes on in that."""
    answer, report = await _affiliate(session, groups)
    if may_dislike_the_form(answer) or (answer.status < 300 and report == {}):
        first_form, session.form = session.form, session.other_uri_form
        second_answer, second_report = await _affiliate(session, groups)
        if second_answer.status < 300 and (_affiliated(second_report) or answer.status >= 300):
            return second_answer, second_report
        session.form = first_form
    return answer, report


async def _affiliate(session: Session, groups: list[Identity]) -> tuple[SipMessage, Report | None]:
    me = session.settings.user.mcptt_id
    document = presence_part(me, session.client_id, groups, f"test-{session.form}")
    answer = await session.publish("presence", McpttInfo(request_uri=me), document)
    if not answer.raw and not session.has_subscribed:
        return answer, None
    return answer, await _read_report(
        session, lambda report: answer.status >= 300 or _affiliated(report) >= set(groups)
    )


async def _read_report(session: Session, is_final: Callable[[Report], bool]) -> Report | None:
    """None if the server gives none. It subscribes anew, since some servers notify only once."""
    probe, me = session.probe, session.settings.user.mcptt_id
    already_seen = len(probe.presences)

    def latest() -> Report | None:
        ours = [presence for presence in probe.presences[already_seen:] if presence.entity == me]
        return _report(ours[-1], session.client_id) if ours else None

    answer = await session.subscribe("presence", PRESENCE_TYPE, session.info_part(McpttInfo(request_uri=me)))
    if _NOT_AFFILIATED in warning_codes(answer.values("warning")):
        return {}
    if answer.status < 300:
        await probe.wait_until(
            lambda: probe.strangers or ((report := latest()) is not None and is_final(report))
        )
    return latest()


def _report(presence: Presence, client_id: str) -> Report:
    """The user's other clients have tuples of their own. Some servers name no client at all."""
    lines = [line for line in presence.affiliations if line.client.lower() == client_id.lower()]
    lines = lines or [line for line in presence.affiliations if not line.client.startswith("urn:uuid:")]
    return {line.group: line.status or "affiliated" for line in lines}


def _affiliated(report: Report | None) -> set[Identity]:
    return {group for group, status in (report or {}).items() if status == "affiliated"}


def _judge(session: Session, answer: SipMessage, before: Report | None, after: Report | None) -> Finding:
    groups = [group.id for group in session.settings.groups]
    is_refused = answer.status >= 300 and bool(answer.raw) and not is_not_implemented(answer)
    opening = "The server took the request" if answer.status < 300 else "It may affiliate the desk by itself"
    cause = "" if answer.status < 300 else f"{refusal(answer)} "
    if disowns_us(answer) or (is_refused and after is None):
        return Finding(Outcome.FAILED, refusal(answer))
    if after is None:
        return Finding(Outcome.UNCONFIRMED, f"{cause}{opening}, but no report of its groups arrived.")
    if missing := [group for group in groups if after.get(group) not in ("affiliated", "affiliating")]:
        return Finding(
            Outcome.FAILED, f"{cause}The server did not affiliate this desk to {_names(session, missing)}."
        )
    if pending := [group for group in groups if after[group] == "affiliating"]:
        return Finding(
            Outcome.UNCONFIRMED, f"The server is still affiliating this desk to {_names(session, pending)}."
        )
    if answer.status >= 300 or before is None or _affiliated(before) >= set(groups):
        text = (
            f"{cause}The server lists every group as affiliated, but may do so whether or not it is: "
            "its list was not seen to change. Have a radio raise a test alert on each group."
        )
        return Finding(Outcome.UNCONFIRMED, text)
    if session.form != session.settings.server.xml_values:
        return Finding(
            Outcome.WARNING, f"Affiliated to every group ({len(groups)}), but in another XML form."
        )
    return Finding(Outcome.PASSED, f"Affiliated to every group ({len(groups)}).")


def _names(session: Session, groups: Iterable[Identity]) -> str:
    name_of = {group.id: group.name or group.id for group in session.settings.groups}
    names = [name_of[group] for group in groups]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more
