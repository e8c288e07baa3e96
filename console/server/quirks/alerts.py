"""Servers that are awkward about a desk's own alerts and cancels, and about positions."""

from functools import partial

from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import LOCATION_TYPE, NAMESPACE, LocationReport
from console.mcptt.multipart import Part
from console.mcptt.terms import Coordinate
from console.mcptt.xml import DECLARATION
from console.server.context import Refusal
from console.server.core import Server
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.server.quirks.faults import Fault

REPORT_AFTER_SECONDS = 2.0


class BusyOnAlert(Behaviour):
    """Answers every other alert from a desk with 503 and Retry-After, beginning with the first."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._refused: set[Identity] = set()

    def on_incoming(self, request: Incoming) -> None:
        if request.method == "MESSAGE" and request.bodies.info.alert:
            self._refused ^= {request.desk.id}
            if request.desk.id in self._refused:
                raise Refusal(503, headers=(("Retry-After", "1"),))


class NoCancelReceipts(Behaviour):
    """Cancels an alert without saying so, and answers 404 when asked again."""

    def on_incoming(self, request: Incoming) -> None:
        info = request.bodies.info
        channel = self.context.groups.get(info.request_uri or Identity(""))
        only_cancels_alert = request.method == "MESSAGE" and info.alert is False and info.emergency is None
        if only_cancels_alert and channel and (info.originated_by or request.desk.id) not in channel.alerts:
            raise Refusal(404)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.info.alert is False and message.info.is_receipt:
            message.dropped = True
        elif message.info.alert is False and message.accepts("MESSAGE"):  # the draft's outcome
            message.set_parts()


class EmergencyLocationReports(Behaviour):
    """Release 18: sends the position of a user in alarm as an Emergency report that names them."""

    def on_outgoing(self, message: Outgoing) -> None:
        info, user = message.info, message.info.calling_user
        if user and user != message.desk.id and (info.emergency or info.alert):
            self._report_later(message.desk.id, user, None)
        elif message.method == "MESSAGE" and b"<mcptt-reporting-uri>" in message.parts[-1].content:
            message.set_parts(message.parts[-1])  # such a server sends no mcptt-info with it

    def _report_later(self, desk: Identity, user: Identity, last: Coordinate | None) -> None:
        report = partial(self._report, desk, user, last)
        self.context.timers.start((self, desk, user), REPORT_AFTER_SECONDS, report)

    def _report(self, desk: Identity, user: Identity, last: Coordinate | None) -> None:
        """Once, and again whenever they have moved."""
        if any(user in channel.in_alarm for channel in self.server.channels()):
            place = self.context.locations.get(user)
            if place != last:
                self.tell(desk, McpttInfo(), LocationReport(place).to_part(user=user))
            self._report_later(desk, user, place)


class LocationRequests(Fault):
    """TS 24.379 13.2.3: asks each desk where it is, and records the report."""

    def start(self) -> None:
        self.record("asked every desk for its position")
        for desk in self.registered_desks:
            request = f'<Request RequestId="where-{self.context.serial()}"/>'
            document = f'{DECLARATION}<location-info xmlns="{NAMESPACE}">{request}</location-info>'
            self.tell(desk.id, McpttInfo(), Part(LOCATION_TYPE, document.encode()))

    def on_incoming(self, request: Incoming) -> None:
        if request.method == "MESSAGE" and b"ReportID=" in request.message.body:
            self.record(f"had a position report from {request.desk.name}")
