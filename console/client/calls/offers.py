"""The headers and bodies of our INVITE, re-INVITE and REFER, which differ only in data."""

from console.client.context import Context
from console.client.line import Line
from console.client.requests.request import Attempt
from console.mcptt.headers import ACCEPT_CONTACT, INFO_PACKAGE, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.resource_list import ListEntry
from console.mcptt.terms import Priority
from console.sip.message import Content

RECEIVE_INFO = ("Recv-Info", INFO_PACKAGE)


def invite_content(context: Context, line: Line, attempt: Attempt, sdp: Part) -> Content:
    """10.1.1.2.1.1, 10.1.2.2.1.1 and 11.1.1.2.1.1."""
    headers = (PREFERRED_SERVICE, *ACCEPT_CONTACT, RECEIVE_INFO, *priority_header(context, attempt))
    parts = (sdp, *describing_parts(context, line, attempt))
    if not line.channel.private:
        return Content(headers, parts)
    callee = ListEntry(line.channel.id).to_part(("Content-Disposition", "recipient-list"))
    return Content((*headers, ("Answer-Mode", "Auto")), (*parts, callee))


def reinvite_content(context: Context, line: Line, attempt: Attempt, sdp: Part) -> Content:
    return Content(
        (RECEIVE_INFO, *priority_header(context, attempt)), (sdp, *describing_parts(context, line, attempt))
    )


def describing_parts(context: Context, line: Line, attempt: Attempt) -> tuple[Part, ...]:
    info = McpttInfo(
        session_type=line.call_type.value,
        request_uri=line.channel.id,
        emergency=attempt.emergency,
        alert=bool(attempt.alert) if attempt.emergency else attempt.alert,  # 6.2.8.1.1: present either way
        imminent_peril=attempt.peril,
        originated_by=attempt.originated_by,
        client_id=context.client_id,
        alias=context.settings.user.functional_alias,
    )
    if attempt.alert or (context.location and attempt.priority is not Priority.NORMAL):
        return context.info_part(info), LocationReport(context.location).to_part()
    return (context.info_part(info),)


def wanted_priority(context: Context, attempt: Attempt) -> Priority:
    """6.2.8.1.2, 6.2.8.1.12 and 6.2.8.3.3: a cancel has the normal value, a join that of the channel."""
    return attempt.priority if attempt.asks or attempt.without_priority else context.priority(attempt.channel)


def priority_header(context: Context, attempt: Attempt) -> tuple[tuple[str, str], ...]:
    priority = wanted_priority(context, attempt)
    if priority is Priority.NORMAL and not attempt.asks:
        return ()
    return (("Resource-Priority", getattr(context.settings.priorities, priority.value)),)
