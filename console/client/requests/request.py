"""One request of ours, from the operator's command to the network's last word on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from console.client.alarm import Condition
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Priority


class Purpose(StrEnum):
    DECLARE_ALERT = "declare_alert"
    CANCEL_ALERT = "cancel_alert"
    CALL = "call"
    EMERGENCY = "emergency"
    IMMINENT_PERIL = "imminent_peril"
    CANCEL_EMERGENCY = "cancel_emergency"
    CANCEL_IMMINENT_PERIL = "cancel_imminent_peril"


@dataclass(eq=False)
class Attempt:
    purpose: Purpose
    channel: Channel
    # What we ask for: True raises, False cancels, None leaves alone.
    emergency: bool | None = None
    alert: bool | None = None
    peril: bool | None = None
    originated_by: Identity | None = None
    stamp: int | None = None  # the alarm board's count when it was sent; later raises outlive its outcome
    asked_at: int = 0  # the same count when the operator gave the command
    alarms: Sequence[str] = ()  # the ids of those that it cancels
    accepted: bool = False  # a 2xx has come, and a receipt or an INFO may follow
    without_priority: bool = False  # a join that leaves out the channel's Resource-Priority
    by_refer: bool = False
    had_call: bool = False  # a call has been made just to carry this cancel
    retries: int = 0

    @property
    def sent(self) -> bool:
        return self.stamp is not None

    @property
    def priority(self) -> Priority:
        if self.emergency:
            return Priority.EMERGENCY
        return Priority.IMMINENT_PERIL if self.peril else Priority.NORMAL

    @property
    def asks(self) -> dict[Condition, bool]:
        wishes = {
            Condition.EMERGENCY: self.emergency,
            Condition.ALERT: self.alert,
            Condition.IMMINENT_PERIL: self.peril,
        }
        return {condition: wish for condition, wish in wishes.items() if wish is not None}

    def repeats(self, other: "Attempt") -> bool:
        return (self.channel, self.asks, self.originated_by) == (
            other.channel,
            other.asks,
            other.originated_by,
        )
