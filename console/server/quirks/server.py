"""The server with a world's quirks in front of it."""

from collections.abc import Callable, Iterator
from functools import partial

from console.errors import ConsoleError
from console.mcptt.identity import Identity
from console.mcptt.services.short_data import has_short_data
from console.server.context import Output, Refusal
from console.server.core import Server
from console.server.media_plane import JoinSession, MediaEvent, RelayDescription
from console.server.quirks import alert_forms, alerts, calls, faults, log_on, media, proxy
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing, Sending
from console.server.registrar import claimed_identity
from console.server.services.short_data import is_data_request
from console.server.world import Quirk, World, WorldUser
from console.sip.interface import Invite, RequestReceived, Respond, SendRequest, SipEvent

_LONGEST_UNANSWERED_SECONDS = 600

# From the desk inwards: requests pass down this list, and what the server sends passes up it.
# A behaviour is on if any of its quirks is. Quirks that are not here belong to the sockets or the relay.
_BEHAVIOURS: list[tuple[Callable[[Server], Behaviour], *tuple[Quirk, ...]]] = [
    (faults.RegistrarRestart, Quirk.REGISTRAR_RESTART),
    (faults.DroppedUser, Quirk.DROPPED_USER),
    (faults.Deregistration, Quirk.DEREGISTRATION),
    (proxy.LargeRequestsByTcp, Quirk.LARGE_REQUESTS_BY_TCP),
    (proxy.ServiceRoute, Quirk.SERVICE_ROUTE),
    (proxy.ProxyChallenge, Quirk.PROXY_CHALLENGE),
    (proxy.StrippedPriority, Quirk.STRIPPED_PRIORITY),
    (partial(faults.Outage, status=500), Quirk.SERVER_OUTAGE),
    (partial(faults.Outage, status=504), Quirk.SERVER_TIMEOUT),
    (partial(faults.Outage, status=None), Quirk.SERVER_SILENCE),
    (faults.DroppedAffiliations, Quirk.DROPPED_AFFILIATIONS),
    (faults.ForgottenAffiliations, Quirk.FORGOTTEN_AFFILIATIONS),
    (faults.DeactivatedSubscriptions, Quirk.DEACTIVATED_SUBSCRIPTIONS),
    (partial(log_on.MethodRefused, method="OPTIONS", status=403), Quirk.OPTIONS_REFUSED),
    (partial(log_on.MethodRefused, method="SUBSCRIBE", status=489), Quirk.SUBSCRIBE_REFUSED),
    (log_on.PublishRefused, Quirk.PUBLISH_REFUSED),
    (log_on.HourSubscriptions, Quirk.HOUR_SUBSCRIPTIONS),
    (log_on.MixedXml, Quirk.MIXED_XML),
    (log_on.UnprefixedAffiliation, Quirk.UNPREFIXED_AFFILIATION),
    (log_on.TokenInRegister, Quirk.TOKEN_IN_REGISTER),
    (log_on.FixedClientId, Quirk.FIXED_CLIENT_ID),
    (media.FloorSsrcRequired, Quirk.FLOOR_SSRC_REQUIRED),
    (calls.ManualAnswerOnly, Quirk.MANUAL_ANSWER_ONLY),
    (calls.ForgottenCalls, Quirk.FORGOTTEN_CALLS),
    (alert_forms.OtherForms, Quirk.ADHOC_ALERTS, Quirk.MCDATA_ALERTS, Quirk.ADHOC_CALLS),
    (alert_forms.AdhocCalls, Quirk.ADHOC_CALLS),
    (alert_forms.AlertsInOtherForms, Quirk.ADHOC_ALERTS, Quirk.MCDATA_ALERTS, Quirk.ADHOC_CALLS),
    (alerts.BusyOnAlert, Quirk.BUSY_ON_ALERT),
    (alerts.NoCancelReceipts, Quirk.NO_CANCEL_RECEIPTS),
    (alerts.EmergencyLocationReports, Quirk.EMERGENCY_LOCATION_REPORTS),
    (alerts.LocationRequests, Quirk.LOCATION_REQUESTS),
    (calls.FirstToAnswer, Quirk.FIRST_TO_ANSWER),
    (calls.BroadcastCalls, Quirk.BROADCAST_CALLS),
    (media.FloorPriorityRequired, Quirk.FLOOR_PRIORITY_REQUIRED),
    (media.HoldAndResume, Quirk.HOLD_AND_RESUME),
    (media.EarlyAnswer, Quirk.EARLY_ANSWER),
]
# Only these touch short data and its log-on. The rest are the MCPTT server's own ways.
_ON_THE_PATH = (faults.Fault, proxy.ServiceRoute, proxy.ProxyChallenge, proxy.LargeRequestsByTcp)


class QuirkyServer(Server):
    """In a world with no quirks it is the plain server."""

    def __init__(self, world: World, relay: RelayDescription) -> None:
        super().__init__(world, relay)
        switched_on = [(make(self), quirks[0]) for make, *quirks in _BEHAVIOURS if world.quirks & set(quirks)]
        self._behaviours = [behaviour for behaviour, _ in switched_on]
        self._faults = {quirk: fault for fault, quirk in switched_on if isinstance(fault, faults.Fault)}
        self._on_the_path = [each for each in self._behaviours if isinstance(each, _ON_THE_PATH)]
        self._unanswered: dict[str, Incoming] = {}
        # By a timer, because the server is not told the time until its first input.
        self.context.timers.start(self, 0, faults.Schedule(self, list(self._faults.values())).start)

    @property
    def faults(self) -> list[Quirk]:
        """The world's quirks that come and go."""
        return list(self._faults)

    def start_fault(self, quirk: Quirk) -> None:
        """Starts a fault now, outside the schedule."""
        if quirk not in self._faults:
            raise ConsoleError(f"{quirk} is not among the faults that {self.context.world.name} switches on.")
        self._faults[quirk].start()

    def on_sip(self, event: SipEvent) -> None:
        match event:
            case RequestReceived() if self._behaviours and (
                desk := self._desk(claimed_identity(event.message))
            ):
                self._on_desk_request(Incoming(event, desk, event.message.read_bodies()))
            case _:
                super().on_sip(event)

    def on_media(self, event: MediaEvent) -> None:
        super().on_media(event)
        for behaviour in self._behaviours:
            behaviour.on_media(event)

    def take(self) -> Iterator[Output]:
        for output in super().take():
            if not self._behaviours:
                yield output
            elif isinstance(output, Sending):
                yield from self._towards_desk(output)
            elif isinstance(output, JoinSession) and self._desk_in(output.leg):
                for behaviour in self._behaviours:
                    output = behaviour.on_join(output)
                yield output
            else:
                yield output

    def _on_desk_request(self, request: Incoming) -> None:
        ref = request.event.ref
        self._unanswered[ref] = request
        self.context.timers.start((self, ref), _LONGEST_UNANSWERED_SECONDS, partial(self._forget, ref))
        is_data = is_data_request(request.message, request.bodies)
        try:
            for behaviour in self._on_the_path if is_data else self._behaviours:
                behaviour.on_incoming(request)
                if request.dropped:
                    return
        except Refusal as refusal:
            self.context.refuse(ref, refusal)
        else:
            super().on_sip(request.event)

    def _forget(self, ref: str) -> None:
        del self._unanswered[ref]
        self.context.timers.stop((self, ref))

    def _towards_desk(self, action: Sending) -> Iterator[Sending]:
        request = None
        if isinstance(action, Respond):
            request = self._unanswered.get(action.ref)
            desk = request.desk if request else None
        elif isinstance(action, SendRequest | Invite):
            desk = self._desk(Identity(action.destination.address_of_record)) if action.destination else None
        else:
            desk = self._desk_in(action.dialog)
        if desk is None:
            yield action
            return
        message = Outgoing(action, desk, request, wrapped=self.context.published)
        is_data = (
            is_data_request(request.message, request.bodies) if request else has_short_data(message.parts)
        )
        for behaviour in reversed(self._on_the_path if is_data else self._behaviours):
            behaviour.on_outgoing(message)
            if message.dropped:
                return
        if isinstance(message.action, Respond) and message.action.status >= 200:
            self._forget(action.ref)
        yield message.action

    def _desk(self, identity: Identity) -> WorldUser | None:
        user = self.context.world.user_by_id.get(identity)
        return user if user and user.desk else None

    def _desk_in(self, dialog: str) -> WorldUser | None:
        """The desk whose call or subscription this is."""
        leg = self.sessions.legs.get(dialog)
        user = leg.user.id if leg else self.subscriptions.subscriber(dialog)
        return self._desk(user) if user else None
