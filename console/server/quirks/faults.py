"""Faults that come and go: the server or its SIP core loses what it knew of the desks."""

import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

from console.mcptt.identity import Identity
from console.server.context import Refusal
from console.server.core import Server
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.server.record import RecordKind
from console.sip.interface import Invite, Respond, ResponseReceived, SendRequest
from console.sip.writer import made_up

OUTAGE_SECONDS = 40.0
RESTART_SECONDS = 2.0


class Fault(Behaviour, ABC):
    seconds = 0.0  # for which it lasts

    @abstractmethod
    def start(self) -> None: ...

    def record(self, action: str) -> None:
        self.context.record(RecordKind.FAULT, action, None)

    def fail(self, request: Outgoing) -> None:
        """The request never reaches the desk, and the server learns that as it would from a timeout."""
        request.dropped = True
        failure = ResponseReceived(request.action.ref, made_up(request.method, 408, "The desk is cut off."))
        self.context.timers.start(request.action.ref, 0, partial(self.server.on_sip, failure))


class Schedule:
    """Starts the faults in rounds, each once in a round, in an order and at times that the seed decides."""

    def __init__(self, server: Server, faults: Sequence[Fault]) -> None:
        self._context = server.context
        self._faults = faults
        self._chance = random.Random(server.context.world.quirk_seed)
        self._round: list[Fault] = []

    def start(self, after: float = 0) -> None:
        if self._faults:
            pause = self._context.world.quirk_seconds * self._chance.uniform(0.5, 1.5)
            self._context.timers.start(self, after + pause, self._start_fault)

    def _start_fault(self) -> None:
        self._round = self._round or self._chance.sample(self._faults, len(self._faults))
        fault = self._round.pop()
        fault.start()
        self.start(after=fault.seconds)


class Outage(Fault):
    """The MCPTT server is down behind a core that still takes REGISTER, and comes back knowing no desk."""

    seconds = OUTAGE_SECONDS

    def __init__(self, server: Server, status: int | None) -> None:
        """`status` is what the core answers meanwhile: its 500 stands for a 503 (RFC 3261 16.7)."""
        super().__init__(server)
        self._status = status

    @property
    def _is_down(self) -> bool:
        return self.context.timers.is_running(self)

    def start(self) -> None:
        self.record(f"lost its MCPTT server, and answers desks with {self._status or 'silence'}")
        self.context.timers.start(self, self.seconds, self._end)

    def on_incoming(self, request: Incoming) -> None:
        if self._is_down and request.method != "REGISTER":
            if self._status:
                raise Refusal(self._status)
            request.dropped = True

    def on_outgoing(self, message: Outgoing) -> None:
        if self._is_down and not isinstance(message.action, Respond):
            self.fail(message)

    def _end(self) -> None:
        self.record("has its MCPTT server back, which has forgotten every desk")
        for desk in self.registered_desks:
            binding = self.context.bindings[desk.id]
            binding.tags.clear()
            binding.subscriptions.clear()
            self.server.registrar.affiliate(desk, [])
            self.server.sessions.end_all_of(desk.id)


class DroppedUser(Fault):
    """The core drops the desks, and answers 403 to all that they send until they register again."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._dropped: set[Identity] = set()

    def start(self) -> None:
        self.record("dropped every desk without telling it")
        for desk in self.registered_desks:
            self._dropped.add(desk.id)
            self.server.registrar.unbind(desk.id)

    def on_incoming(self, request: Incoming) -> None:
        if request.desk.id in self._dropped and request.method != "REGISTER":
            raise Refusal(403)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.accepts("REGISTER") and message.desk.id in self.context.bindings:
            self._dropped.discard(message.desk.id)


class RegistrarRestart(Fault):
    """The registrar loses its bindings. Desks are served as before, but no new request reaches them."""

    seconds = RESTART_SECONDS

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._unbound: set[Identity] = set()

    def start(self) -> None:
        self.record("restarted its registrar, which has forgotten every desk")
        self._unbound.update(desk.id for desk in self.registered_desks)
        self.context.timers.start(self, self.seconds, lambda: None)

    def on_incoming(self, request: Incoming) -> None:
        if self.context.timers.is_running(self):  # as if only a retransmission had got through
            request.dropped = True
            again = partial(self.server.on_sip, request.event)
            self.context.timers.start((self, request.event.ref), self.seconds, again)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.desk.id not in self._unbound:
            return
        action, asked = message.action, message.answers
        if isinstance(action, SendRequest | Invite):
            self.fail(message)
        elif isinstance(action, Respond) and action.status == 404 and asked and asked.method == "OPTIONS":
            message.action = Respond(action.ref, 200)  # the plain server would give the loss away
        elif asked and message.accepts("REGISTER"):
            if asked.message.header("contact"):
                self._unbound.discard(message.desk.id)
            else:  # a query, which finds no binding (RFC 3261 10.2.3)
                message.set_header("Contact")


class Deregistration(Fault):
    """The core ends each desk's registration, and says so only in the `reg` event (TS 24.229 5.4.1.5)."""

    def start(self) -> None:
        self.record("ended the registration of every desk")
        for desk in self.registered_desks:
            self.server.subscriptions.notify_registration(desk, "deactivated")
            self.server.registrar.unbind(desk.id)


class DroppedAffiliations(Fault):
    """The desks lose all their groups, and a NOTIFY says so to those that subscribe."""

    def start(self) -> None:
        self.record("took every desk off its groups")
        for desk in self.registered_desks:
            self.server.registrar.affiliate(desk, [])


class ForgottenAffiliations(Fault):
    """The desks lose all their groups, and learn it only from a 403 with warning 120."""

    def start(self) -> None:
        self.record("took every desk off its groups without telling it")
        for desk in self.registered_desks:
            for channel in self.context.affiliations(desk):
                del channel.affiliated[desk.id]


class DeactivatedSubscriptions(Fault):
    """RFC 6665 4.1.3: the subscriber should subscribe again at once."""

    def start(self) -> None:
        self.record("ended the subscriptions of every desk")
        for desk in self.registered_desks:
            self.server.subscriptions.terminate_all(desk, "deactivated")
