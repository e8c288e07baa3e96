"""This desk's own position, when the server asks for it (TS 24.379 13.3)."""

from console.client.context import Context
from console.client.events import EventKind
from console.client.requests.messages import send_message
from console.client.services.service import Service
from console.mcptt.bodies import Bodies
from console.mcptt.location import LocationReport
from console.sip.message import SipMessage


class OwnLocation(Service):
    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """13.3.2 and 13.3.3. Reports in the same body are left for their own service."""
        if (location := bodies.location_info) is None:
            return False
        if location.request_id is not None:
            send_report(self.context, location.request_id)
        if location.configures:
            text = (
                "The server configured location reports. A desk does not move, so it reports only when asked."
            )
            self.context.emit(EventKind.NOTICE, text, sip=(message.raw,))
        return (location.request_id is not None or location.configures) and not location.by_user


def send_report(context: Context, request_id: str = "") -> None:
    """13.3.4: tell the server where we are. Nothing hangs on its answer."""
    report = LocationReport(context.location, emergency=False)
    send_message(context, context.expect(), (report.to_part(request_id),))
