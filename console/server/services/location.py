"""Users' positions (TS 24.379 13.2): keeps each client's reports, and finds a user for a desk that asks."""

from functools import partial
from typing import NamedTuple

from console.mcptt.bodies import Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import UserReport, location_request_part, reports_part
from console.mcptt.terms import Right
from console.server.context import Refusal
from console.server.record import RecordKind
from console.server.services.service import Procedures, Service, listed_users
from console.server.world import WorldUser
from console.sip.interface import RequestReceived

_LONGEST_WAIT_SECONDS = 30


class _Question(NamedTuple):
    asker: Identity
    target: Identity
    id: str  # the asker's RequestId


class Locations(Service):
    def __init__(self, procedures: Procedures) -> None:
        super().__init__(procedures)
        self._questions: dict[str, _Question] = {}  # by our own RequestId

    def on_request(self, request: RequestReceived, bodies: Bodies) -> bool:
        location, info = bodies.location_info, bodies.info
        is_alert = info.alert is not None or info.emergency is not None or bodies.other_services
        if request.message.method != "MESSAGE" or location is None or is_alert:
            return False
        user = self.registrar.sender(request)
        if bodies.damage or info.unreadable:
            raise Refusal(400)
        if location.configures:
            raise Refusal(403)
        if location.request_id is not None:
            self._ask(user, listed_users(bodies), location.request_id)
        for report in location.reports:
            self._on_report(user, report)
        self.context.respond(request.ref, 200)
        return True

    def _ask(self, asker: WorldUser, targets: list[Identity], request_id: str) -> None:
        """13.2.3.2: only a desk may ask. A user who is not registered produces silence."""
        context = self.context
        if not targets:
            raise Refusal(403, 192)
        if not (asker.desk and context.may(asker, Right.LOCATE)):
            raise Refusal(403, 193)
        for target in targets:
            name = context.world.name_of(target)
            context.record(RecordKind.LOCATED, f"asked where {name} is", asker.id, user=target)
            if target in context.bindings:
                our_id = f"where-{context.serial()}"
                self._questions[our_id] = _Question(asker.id, target, request_id)
                context.timers.start(our_id, _LONGEST_WAIT_SECONDS, partial(self._forget, our_id))
                self.notifier.send_message(target, McpttInfo(), (location_request_part(our_id),))

    def _on_report(self, user: WorldUser, report: UserReport) -> None:
        """13.2.4: a report is kept, and goes on only to a desk that has asked for it."""
        context, question = self.context, self._questions.get(report.id)
        if report.coordinate:
            context.locations[user.id] = report.coordinate
        if question is None or question.target != user.id:
            return
        self._forget(report.id)
        if question.asker in context.bindings:
            channels = (*context.groups.values(), *context.pairs.values())
            in_alarm = any(user.id in each.alerts or user.id in each.in_emergency for each in channels)
            answer = report._replace(user=user.id, id=question.id, emergency=in_alarm)
            self.notifier.send_message(question.asker, McpttInfo(), (reports_part([answer]),))

    def _forget(self, our_id: str) -> None:
        del self._questions[our_id]
        self.context.timers.stop(our_id)
