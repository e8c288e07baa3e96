"""The priority that a request gives its call. Some servers mark it by Resource-Priority alone."""

from console.client.alarm import Condition
from console.client.context import Context
from console.client.events import EventKind
from console.mcptt.headers import resource_priorities
from console.mcptt.info import McpttInfo
from console.mcptt.terms import Channel, Priority
from console.sip.message import SipMessage

_MOST_UNKNOWN_VALUES = 32
_CONDITIONS = {Priority.EMERGENCY: Condition.EMERGENCY, Priority.IMMINENT_PERIL: Condition.IMMINENT_PERIL}


def header_priority(context: Context, message: SipMessage, info: McpttInfo) -> Priority | None:
    """What Resource-Priority says, if anything. Where it could mean either, the indicator decides."""
    configured = context.settings.priorities
    values = resource_priorities(message.values("resource-priority"))
    raised = values - {configured.normal.lower()}
    emergency, peril = configured.emergency.lower() in raised, configured.imminent_peril.lower() in raised
    if peril and (info.imminent_peril or not emergency):
        return Priority.IMMINENT_PERIL
    if emergency:
        return Priority.EMERGENCY
    return Priority.NORMAL if values != raised else None


def marked_condition(context: Context, message: SipMessage, info: McpttInfo) -> Condition | None:
    """What Resource-Priority says that the call is in."""
    return _CONDITIONS.get(header_priority(context, message, info) or Priority.NORMAL)


def call_priority(context: Context, message: SipMessage, info: McpttInfo) -> Priority | None:
    """The priority by the indicators, else by Resource-Priority; None if the request does not say."""
    if info.emergency or info.outstanding_emergency:
        return Priority.EMERGENCY
    if info.imminent_peril:
        return Priority.IMMINENT_PERIL
    if False in (info.emergency, info.imminent_peril):
        return Priority.NORMAL
    return header_priority(context, message, info)


def warn_of_unknown_values(context: Context, message: SipMessage, channel: Channel | None) -> None:
    """With the wrong [priorities], an emergency marked by its header alone would pass unseen."""
    seen = context.unknown_priorities
    known = {getattr(context.settings.priorities, priority.value).lower() for priority in Priority}
    unknown = resource_priorities(message.values("resource-priority")) - known - seen
    for value in sorted(unknown)[: max(0, _MOST_UNKNOWN_VALUES - len(seen))]:
        seen.add(value)
        text = f"A call has Resource-Priority {value}, which this desk does not know. Check [priorities]."
        context.emit(EventKind.WARNING, text, channel, sip=(message.raw,))
