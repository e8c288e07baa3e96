"""A channel's signalling state at one moment."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from console.client.alarm import Alarm
from console.client.commands import Command
from console.client.states import AlertState, CallState, ChannelState, RequestState
from console.client.stream_keys import Speech
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Channel, Priority, Right


@dataclass(frozen=True)
class ChannelView:
    channel: Channel
    name: str
    call_type: CallType
    alert: AlertState = AlertState.NO_ALERT
    emergency: ChannelState = ChannelState.NONE
    emergency_request: RequestState = RequestState.CAPABLE
    peril: ChannelState = ChannelState.NONE
    peril_request: RequestState = RequestState.CAPABLE
    call: CallState = CallState.IDLE
    alarms: tuple[Alarm, ...] = ()  # those with a standing condition, our own included
    notice: str = ""  # a sentence on our last request, if it is waiting, refused or not confirmed
    affiliated: bool | None = None  # None: the server has not said
    denied: Mapping[Right, str] = field(default_factory=dict)  # each denied right, with the sentence to show
    withdrawal: Command | None = None  # withdraws our declaration, while it is being sent again and again
    broadcast: bool = False  # only the caller may talk in this call
    speech: Speech | None = None  # None: the network is not a secured one
    speech_problem: str = ""  # the sentence for NO_KEY
    ambient: bool = False  # this desk is listening to the user, and cannot talk
    patch: Identity | None = None  # the patch that the group is in, whose call it shares

    @property
    def priority(self) -> Priority:
        standing = (ChannelState.IN_PROGRESS, ChannelState.CANCEL_PENDING)
        if self.emergency in standing:
            return Priority.EMERGENCY
        return Priority.IMMINENT_PERIL if self.peril in standing else Priority.NORMAL

    def spec_states(self) -> dict[str, str]:
        """Each state machine and its state, by the names of TS 24.379 annex G."""
        emergency = _named(self.emergency, "no-emergency")
        if self.channel.private:
            return {
                "mpea": self.alert.value,
                "mepp": emergency,
                "mepc": f"emergency-pc-{self.emergency_request}",
            }
        return {
            "mea": self.alert.value,
            "meg": emergency,
            "megc": _group_request("emergency", self.emergency_request),
            "mig": _named(self.peril, "no-imminent-peril"),
            "migc": _group_request("imminent-peril", self.peril_request),
        }


def _named(state: ChannelState, calm: str) -> str:
    return calm if state is ChannelState.NONE else state.value


def _group_request(kind: str, state: RequestState) -> str:
    return f"{kind}-gc-capable" if state is RequestState.CAPABLE else f"{kind}-call-{state}"
