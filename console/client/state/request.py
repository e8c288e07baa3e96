"""One request of ours: what it asks of the network, and how far it has got."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, StrEnum

from console.client.alarm import Condition
from console.client.state.request_life import RequestPhase
from console.mcptt.identity import Identity
from console.mcptt.terms import AlertForm, Channel, Priority


class Purpose(StrEnum):
    """The operator's command. The values are journaled."""

    DECLARE_ALERT = "declare_alert"
    CANCEL_ALERT = "cancel_alert"
    CALL = "call"
    EMERGENCY = "emergency"
    IMMINENT_PERIL = "imminent_peril"
    CANCEL_EMERGENCY = "cancel_emergency"
    CANCEL_IMMINENT_PERIL = "cancel_imminent_peril"
    LISTEN = "listen_to"


class Ambient(Enum):
    """Our part in an ambient listening call (TS 24.379 11.1.6)."""

    LISTENING = "listening"
    LISTENING_UNTIL_RELEASED = "listening, with no leave to end it"
    HEARD = "heard"


class Change(Enum):
    """What a request asks for one condition."""

    RAISE = "raise"
    CANCEL = "cancel"
    LEAVE_ALONE = "leave alone"

    @property
    def indicator(self) -> bool | None:
        """The value of the condition's indicator in mcptt-info; None leaves it out."""
        return None if self is Change.LEAVE_ALONE else self is Change.RAISE


class Carrier(Enum):
    MESSAGE = "MESSAGE"
    CALL = "call"  # an INVITE, a re-INVITE or a REFER


@dataclass(eq=False)
class Request:
    purpose: Purpose
    channel: Channel
    carrier: Carrier = Carrier.CALL
    emergency: Change = Change.LEAVE_ALONE
    alert: Change = Change.LEAVE_ALONE
    peril: Change = Change.LEAVE_ALONE
    originated_by: Identity | None = None  # whose alarm a third-party cancel is for
    form: AlertForm = AlertForm.MCPTT
    join_priority: Priority | None = None  # a plain call's Resource-Priority, if not that of the channel
    answer_mode: str = "Auto"  # of a private call (RFC 5373)
    ambient: Ambient | None = None

    phase: RequestPhase = RequestPhase.QUEUED
    command_number: int = 0  # rises with each command of the operator's
    retries: int = 0  # after 491, a crossing call or a doubtful receipt
    repeats: int = 0  # how many unanswered tries of this declaration came before it
    # The alarm board's count of raises at the command and at sending. Later raises outlive a cancel.
    raises_at_command: int = 0
    raises_at_sending: int = 0
    alarms: Sequence[str] = ()  # the ids of those that it cancels

    @property
    def changes(self) -> dict[Condition, Change]:
        """Only the conditions that it raises or cancels; empty for a plain call."""
        asked = {
            Condition.EMERGENCY: self.emergency,
            Condition.ALERT: self.alert,
            Condition.IMMINENT_PERIL: self.peril,
        }
        return {condition: change for condition, change in asked.items() if change is not Change.LEAVE_ALONE}

    @property
    def raises(self) -> set[Condition]:
        return {condition for condition, change in self.changes.items() if change is Change.RAISE}

    @property
    def cancels(self) -> set[Condition]:
        return {condition for condition, change in self.changes.items() if change is Change.CANCEL}

    @property
    def declared_priority(self) -> Priority:
        """The priority that it asks for its call."""
        if self.emergency is Change.RAISE:
            return Priority.EMERGENCY
        return Priority.IMMINENT_PERIL if self.peril is Change.RAISE else Priority.NORMAL

    def by_message(self) -> "Request":
        """The same cancel, not yet sent, to go outside any call."""
        return replace(self, carrier=Carrier.MESSAGE, phase=RequestPhase.QUEUED)

    def asks_the_same_as(self, other: "Request") -> bool:
        return (self.channel, self.changes, self.originated_by, self.form) == (
            other.channel,
            other.changes,
            other.originated_by,
            other.form,
        )
