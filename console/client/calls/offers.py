"""The headers and bodies of our INVITE, re-INVITE and REFER, which differ only in data."""

from msgspec.structs import replace

from console.client.alarm import Condition
from console.client.alarms.reading import AD_HOC
from console.client.context import Context
from console.client.state.line import Line
from console.client.state.request import Ambient, Change, Request
from console.mcptt.headers import ACCEPT_CONTACT, INFO_PACKAGE, PREFERRED_SERVICE
from console.mcptt.info import McpttInfo
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part
from console.mcptt.resource_list import ListEntry
from console.mcptt.services.listening import AMBIENT_LISTENING, TYPE_ELEMENT, Initiator
from console.mcptt.terms import AlertForm, Priority
from console.sip.message import Content

RECEIVE_INFO = ("Recv-Info", INFO_PACKAGE)


def invite_content(context: Context, line: Line, request: Request, sdp: Part) -> Content:
    """The INVITE that starts or joins a call (10.1.1.2.1.1, 10.1.2.2.1.1 and 11.1.1.2.1.1)."""
    headers = (PREFERRED_SERVICE, *ACCEPT_CONTACT, RECEIVE_INFO, *priority_header(context, request))
    parts = (sdp, *describing_parts(context, line, request))
    if not line.channel.private:
        return Content(headers, parts)
    callee = ListEntry(line.channel.id).to_part(("Content-Disposition", "recipient-list"))
    answer_mode = ("Priv-Answer-Mode", "Auto") if request.ambient else ("Answer-Mode", request.answer_mode)
    return Content((*headers, answer_mode), (*parts, callee))


def reinvite_content(context: Context, line: Line, request: Request, sdp: Part) -> Content:
    """The re-INVITE that upgrades a call or cancels its priority (10.1.1.2.1.3 to .5)."""
    return Content(
        (RECEIVE_INFO, *priority_header(context, request)), (sdp, *describing_parts(context, line, request))
    )


def describing_parts(context: Context, line: Line, request: Request) -> tuple[Part, ...]:
    """The mcptt-info that says what we ask for, and our location if we ask for help."""
    alert = request.alert.indicator
    if request.emergency is Change.RAISE and request.form is AlertForm.MCPTT:
        alert = bool(alert)  # 6.2.8.1.1: present either way
    to_alert_group = line.ad_hoc and line.leg is None and context.board.stands(line.channel, Condition.ALERT)
    info = McpttInfo(
        session_type=AD_HOC if line.ad_hoc else line.call_type.value,
        request_uri=line.channel.id,
        emergency=request.emergency.indicator,
        alert=alert,
        imminent_peril=request.peril.indicator,
        associated_group=context.directory.patches.associated_group(line.channel.id, context.settings.groups),
        originated_by=request.originated_by,
        client_id=context.client_id,
        alias=context.settings.user.functional_alias,
        adhoc_alert_group=to_alert_group or None,
        form=request.form,
    )
    if request.ambient:  # 11.1.6
        initiator = Initiator.LISTENED_TO if request.ambient is Ambient.HEARD else Initiator.LISTENER
        info = replace(info, session_type=AMBIENT_LISTENING, extensions=((TYPE_ELEMENT, initiator.value),))
    if request.alert is Change.RAISE or (context.location and request.raises):
        return context.info_part(info), LocationReport(context.location).to_part()
    return (context.info_part(info),)


def wanted_priority(context: Context, request: Request) -> Priority:
    """6.2.8.1.2, 6.2.8.1.12 and 6.2.8.3.3: a cancel has the normal value, a join that of the channel."""
    if request.changes:
        return request.declared_priority
    return request.join_priority or context.priority(request.channel)


def priority_header(context: Context, request: Request) -> tuple[tuple[str, str], ...]:
    priority = wanted_priority(context, request)
    if priority is Priority.NORMAL and not request.changes:
        return ()
    return (("Resource-Priority", getattr(context.settings.priorities, priority.value)),)
