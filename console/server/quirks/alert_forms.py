"""Emergencies in other forms: ad hoc alerts and calls (TS 24.379 12.1A, 17), MCData alerts (TS 24.282 16.2).

The plain procedures keep every alarm on its real group. These behaviours translate at the edge, so a desk
sees an ad hoc group that it has never heard of, and must answer in the form in which it was told.
"""

from msgspec.structs import replace

from console.mcptt.bodies import NO_INFO
from console.mcptt.headers import DATA_ICSI, DATA_SERVICE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.location import LOCATION_TYPE
from console.mcptt.multipart import Part
from console.mcptt.terms import AlertForm, CallType, Priority
from console.server.context import Refusal
from console.server.core import Server
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.server.world import Quirk, World
from console.sip.interface import Invite, SendInDialog

_DATA_LOCATION_TYPE = "application/vnd.3gpp.mcdata-location-info+xml"

DeskAndGroup = tuple[Identity, Identity | None]


def adhoc_group(world: World, group: Identity) -> Identity:
    """The ID under which a group's ad hoc alerts and calls reach the desks."""
    return Identity(f"sip:adhoc-{list(world.group_by_id).index(group) + 1}@{world.domain}")


def real_group(world: World, named: Identity | None) -> Identity | None:
    return next((group.id for group in world.groups if adhoc_group(world, group.id) == named), named)


def _rewrite(message: Outgoing, world: World, form: AlertForm) -> None:
    info = replace(message.info, form=form)
    if form is AlertForm.ADHOC and info.calling_group:
        info = replace(info, calling_group=adhoc_group(world, info.calling_group))
    message.set_info(info)
    if form is AlertForm.MCDATA and message.method:
        message.set_header("Accept-Contact", dict(DATA_SERVICE)["Accept-Contact"])
        message.set_header("P-Asserted-Service", DATA_ICSI)
        message.set_parts(*map(_for_mcdata, message.parts))


def _for_mcdata(part: Part) -> Part:
    if part.content_type != LOCATION_TYPE:
        return part
    return Part(_DATA_LOCATION_TYPE, part.content.replace(b":mcpttLocationInfo:", b":mcdataLocationInfo:"))


class OtherForms(Behaviour):
    """Reads a desk's ad hoc or MCData request as the plain one, and answers it in the form that it had."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._last_form: dict[Identity, AlertForm] = {}  # a receipt directly follows its request

    def on_incoming(self, request: Incoming) -> None:
        world, asked = self.context.world, request.bodies.by_form()[-1]
        group = real_group(world, asked.request_uri)
        if asked.form in (AlertForm.ADHOC, AlertForm.MCDATA) or group != asked.request_uri:
            request.form = AlertForm.MCDATA if asked.form is AlertForm.MCDATA else AlertForm.ADHOC
        self._last_form[request.desk.id] = request.form
        if request.form is AlertForm.MCPTT:
            return
        if request.bodies.damage:
            raise Refusal(400)
        if request.method == "MESSAGE" and (group != asked.request_uri) != (asked.form is AlertForm.ADHOC):
            raise Refusal(404)  # only an ad hoc group has ad hoc alerts, and it has no others
        plain = McpttInfo(
            session_type=CallType.PREARRANGED.value if request.method == "INVITE" else None,
            request_uri=group,
            emergency=asked.emergency,
            alert=bool(asked.alert) if asked.emergency else asked.alert,
            imminent_peril=asked.imminent_peril,
            originated_by=asked.originated_by,
            client_id=asked.client_id,
        )
        request.set_info(plain)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.answers and message.info is not NO_INFO:
            _rewrite(message, self.context.world, message.answers.form)
        elif message.info.is_receipt:
            _rewrite(message, self.context.world, self._last_form[message.desk.id])


class AlertsInOtherForms(Behaviour):
    """Other users' group alerts reach a desk as ad hoc or MCData alerts, always in a MESSAGE of their own."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        quirks = self.context.world.quirks
        chosen = {Quirk.ADHOC_ALERTS: AlertForm.ADHOC, Quirk.MCDATA_ALERTS: AlertForm.MCDATA}
        forms = [form for quirk, form in chosen.items() if quirk in quirks] or [AlertForm.ADHOC]
        users = enumerate(self.context.world.users)
        self._form_of = {user.id: forms[number % len(forms)] for number, user in users}
        self._has_no_such_alert: set[Identity] = set()  # desks whose next receipt must say so

    def on_incoming(self, request: Incoming) -> None:
        """A cancel in another form than the alert's does not find it."""
        info, desk = request.bodies.info, request.desk.id
        self._has_no_such_alert.discard(desk)
        owner = info.originated_by or desk
        is_group = info.request_uri in self.context.groups and not request.bodies.damage
        if (
            not is_group
            or info.alert is not False
            or info.emergency
            or self._form(owner, desk) is request.form
        ):
            return
        if info.emergency is None:
            raise Refusal(404)
        self._has_no_such_alert.add(desk)
        request.set_info(replace(info, alert=None))

    def on_outgoing(self, message: Outgoing) -> None:
        info, desk = message.info, message.desk.id
        if info.is_receipt and desk in self._has_no_such_alert:
            message.set_info(replace(info, alert=False, alert_received=True, emergency_received=None))
        is_about_alert = info.alert or (info.alert is False and not info.emergency)
        if not (is_about_alert and info.calling_user and info.calling_group):
            return
        others = (info.emergency, info.imminent_peril, info.outstanding_emergency)
        if message.method == "MESSAGE" and others == (None, None, None):
            form = self._form(info.originated_by or info.calling_user, desk)
            _rewrite(message, self.context.world, form)
        else:
            self._send_alert_apart(message)

    def _form(self, owner: Identity, desk: Identity) -> AlertForm:
        return AlertForm.MCPTT if owner == desk else self._form_of.get(owner, AlertForm.MCPTT)

    def _send_alert_apart(self, message: Outgoing) -> None:
        info = message.info
        alone = replace(
            info, session_type=None, emergency=None, imminent_peril=None, outstanding_emergency=None
        )
        location = tuple(part for part in message.parts if part.content_type == LOCATION_TYPE)
        self.tell(message.desk.id, alone, *location)
        # An INVITE for an emergency always says whether it brings an alert (6.3.3.1.7).
        message.set_info(
            replace(info, alert=False if info.emergency and message.method == "INVITE" else None)
        )


class AdhocCalls(Behaviour):
    """A radio's emergency call on a prearranged group reaches a desk as an ad hoc call at normal priority."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._dialogs: dict[DeskAndGroup, str | None] = {}  # the latest ad hoc call on each group
        self._repeats: dict[str, AlertForm] = {}  # by ref

    def on_incoming(self, request: Incoming) -> None:
        if request.starts_call and request.form is AlertForm.ADHOC:
            self._dialogs[request.desk.id, request.bodies.info.request_uri] = request.event.dialog

    def on_outgoing(self, message: Outgoing) -> None:
        action, info, desk = message.action, message.info, message.desk.id
        if form := self._repeats.pop(action.ref, None):
            _rewrite(message, self.context.world, form)
            return
        if isinstance(action, Invite) and self._is_radios_emergency(info):
            self._dialogs[desk, info.calling_group] = action.dialog
        in_adhoc_call = isinstance(action, Invite | SendInDialog) and action.dialog in self._dialogs.values()
        ends_emergency = info.emergency is False or info.outstanding_emergency
        if ends_emergency and not info.is_receipt and (desk, info.calling_group) in self._dialogs:
            self._repeat_cancel(message, AlertForm.MCPTT if in_adhoc_call else AlertForm.ADHOC)
        if in_adhoc_call and info is not NO_INFO:
            alert = None if message.method == "INVITE" else info.alert  # an INVITE's has been sent apart
            message.set_info(replace(info, session_type=info.session_type and "adhoc", alert=alert))
            _rewrite(message, self.context.world, AlertForm.ADHOC)
            if message.method == "INVITE":
                message.set_header("Resource-Priority", self.context.priority_value(Priority.NORMAL))

    def _repeat_cancel(self, message: Outgoing, form: AlertForm) -> None:
        """Outside the ad hoc call a desk is told in the plain form, so it may hold the emergency in both."""
        ref = self.tell(message.desk.id, replace(message.info, session_type=None))
        self._repeats[ref] = form

    def _is_radios_emergency(self, info: McpttInfo) -> bool:
        caller = self.context.world.user_by_id.get(info.calling_user or Identity(""))
        return bool(
            info.emergency and info.session_type == CallType.PREARRANGED and caller and not caller.desk
        )
