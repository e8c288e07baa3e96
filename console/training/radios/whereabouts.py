"""A radio says where it is when the server asks, and selects the group that a desk names."""

from console.client.requests.messages import send_message
from console.client.services.group_change import answer_group_change
from console.client.services.service import Service
from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.location import UserReport, reports_part
from console.mcptt.services import group_change
from console.mcptt.terms import Channel
from console.sip.message import SipMessage

ACCURACY_METRES = 10


class PositionReports(Service):
    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """TS 24.379 13.3.3: a fresh fix, with its accuracy and time."""
        context, location = self.context, bodies.location_info
        if location is None or location.request_id is None:
            return False
        report = UserReport(None, location.request_id, context.location, False, ACCURACY_METRES, context.wall)
        send_message(context, context.expect(), (reports_part([report]),))
        return True


class GroupSelection(Service):
    def on_message(self, message: SipMessage, bodies: Bodies) -> bool:
        """TS 24.379 10.1.4.2.2. A radio is affiliated to all its groups, so it has only to select one."""
        context, info = self.context, bodies.info
        if info.request_type != group_change.REQUEST:
            return False
        answer_group_change(
            context, info, success=Channel(info.calling_group or Identity("")) in context.lines
        )
        return True
