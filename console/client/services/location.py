"""Location (TS 24.379 13.3): this desk's own reports, and the reports of users that the server passes on."""

from console.client.alarm import Condition
from console.client.alarms.conditions import Source, raise_condition, update_facts
from console.client.context import Context
from console.client.events import EventKind
from console.client.requests.messages import send_message
from console.client.services.service import Service
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.location import LocationInfo, LocationReport
from console.sip.message import SipMessage

_NO_ALARM_KNOWN = "Their radio reports an emergency position, but no alert of theirs has reached this desk."


class OwnLocation(Service):
    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        location = bodies.location_info
        return location is not None and take_location_message(self.context, location, message.raw)


def send_report(context: Context, request_id: str = "") -> None:
    """13.3.4: tell the server where we are. Nothing hangs on its answer."""
    report = LocationReport(context.location, emergency=False)
    send_message(context, context.expect(), (report.to_part(request_id),))


def take_location_message(context: Context, location: LocationInfo, raw: bytes) -> bool:
    """Act on a MESSAGE that has no indicator. False if its location body holds none of these."""
    if location.request_id is not None:  # 13.3.3
        send_report(context, location.request_id)
    if location.configures:  # 13.3.2
        text = "The server configured location reports. A desk does not move, so it reports only when asked."
        context.emit(EventKind.NOTICE, text, sip=(raw,))
    for user, report in location.by_user.items():
        _take_report(context, user, report, raw)
    return location.request_id is not None or location.configures or bool(location.by_user)


def _take_report(context: Context, user: Identity, report: LocationReport, raw: bytes) -> None:
    """The user's alarms move with them. An emergency report of a user with no alarm may be a missed one."""
    context.directory.heard(user, context.wall, location=report.coordinate)
    alarms = context.board.held_by(user)
    for alarm in alarms:
        source = Source(alarm.channel, user, (raw,), location=report.coordinate, missing=alarm.missing)
        update_facts(context, source, alarm)
    if report.emergency and not alarms and user != context.me:
        source = Source(None, user, (raw,), location=report.coordinate, missing=(_NO_ALARM_KNOWN,))
        raise_condition(context, source, user, Condition.UNREADABLE)
