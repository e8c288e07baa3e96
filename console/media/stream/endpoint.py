"""A client's media plane without sockets or devices. The console and the simulated radios both run it."""

from collections.abc import Callable

from console.client.floor.states import FloorState
from console.client.media_plane import OpenStream, SessionEvent, StreamDirective
from console.mcptt.identity import Identity
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel
from console.media.interface import FloorChanged, FloorView, Transmit
from console.media.stream.call import CallMedia
from console.media.stream.port_pair import Send, Slot
from console.media.stream.reception import Ear
from console.runtime.timers import Timers

DENIED_SECONDS = 4.0
WAIT_FOR_CALL_SECONDS = 35.0  # longer than an INVITE can go unanswered

_QUIET = FloorView()
_ON_HOLD = "The network takes no speech from this desk: the call is on hold, or for listening only."


class Endpoint:
    """A refusal or the end of its call lifts a key, so that nothing is sent until it is pressed anew."""

    def __init__(
        self,
        user: Identity,
        timers: Timers,
        send: Send,
        ear: Ear,
        on_event: Callable[[FloorChanged | SessionEvent], None],
    ) -> None:
        self._user = user
        self._timers = timers
        self._send = send
        self._ear = ear
        self._on_event = on_event
        self._slots: dict[MediaPorts, Slot] = {}
        self._calls: dict[Channel, CallMedia] = {}
        self._keyed: set[Channel] = set()
        self._still_held: set[Channel] = set()  # refused, and the key has not come up since
        self._refusals: dict[Channel, str] = {}
        self._views: dict[Channel, FloorView] = {}

    def apply(self, directive: StreamDirective) -> None:
        slot = self._slot(directive.ports)
        stream = directive if isinstance(directive, OpenStream) else None
        channel = stream.channel if stream else None
        if stream is None or (slot.call is not None and slot.call.channel != channel):
            self._end_call(slot)
        slot.stream = stream
        if stream is None:
            slot.end_call()  # and with it any Connect that was waiting for its call
            return
        if channel is not None and channel in self._keyed and not stream.remote.takes_speech:
            self.refuse(channel, _ON_HOLD)
        if slot.call is not None:
            slot.call.update(stream)
        elif channel is not None:
            self._start_call(slot, channel, stream)
        slot.take_up_early_packets()

    def receive(self, ports: MediaPorts, is_floor: bool, data: bytes, host: str) -> None:
        self._slot(ports).receive(is_floor, data, host)

    def key(self, channel: Channel, down: bool) -> None:
        call = self._calls.get(channel)
        if not down:
            self._still_held.discard(channel)
            self._lift(channel)
        elif channel not in self._keyed and channel not in self._still_held:
            self._keyed.add(channel)
            self._refusals.pop(channel, None)
            self._timers.stop((self, channel))
            if call is None:
                reason = "There is no call to talk on."
                self._timers.start(
                    (self, channel), WAIT_FOR_CALL_SECONDS, lambda: self.refuse(channel, reason)
                )
            elif call.floor.call.remote.takes_speech:
                call.floor.press()
            else:
                self.refuse(channel, _ON_HOLD)
        self._publish(channel)

    def refuse(self, channel: Channel, reason: str) -> None:
        if channel in self._keyed:
            self._still_held.add(channel)
        self._refusals[channel] = reason
        self._lift(channel)
        self._timers.start((self, channel), DENIED_SECONDS, lambda: self._forget_refusal(channel))
        self._publish(channel)

    def transmit(self, channel: Channel, pcm: bytes) -> None:
        if call := self._calls.get(channel):
            call.transmit(pcm)

    @property
    def is_quiet(self) -> bool:
        return not self._views

    def talker(self, channel: Channel) -> Identity | None:
        return self._views.get(channel, _QUIET).talker

    def close(self) -> None:
        """Releases every floor that we hold or wait for."""
        for channel in list(self._keyed):
            self.key(channel, False)
        for slot in self._slots.values():
            self._end_call(slot)

    def _slot(self, ports: MediaPorts) -> Slot:
        if ports not in self._slots:
            self._slots[ports] = Slot(ports, self._timers, self._send, self._on_event)
        return self._slots[ports]

    def _start_call(self, slot: Slot, channel: Channel, stream: OpenStream) -> None:
        call = CallMedia(self._user, channel, stream, self._timers, self._ear, slot.send, self._changed)
        former = self._calls.get(channel)  # two calls crossed: the key moves to the newer
        self._calls[channel] = call
        slot.start_call(call)
        if former is not None:
            former.floor.release()
        if channel in self._keyed:
            self._timers.stop((self, channel))
        call.floor.start(pressed=channel in self._keyed)

    def _end_call(self, slot: Slot) -> None:
        call = slot.call
        if call is not None and self._calls.get(call.channel) is call:
            if call.channel in self._keyed:
                self.refuse(call.channel, "The call ended.")
                self._still_held.discard(call.channel)
            del self._calls[call.channel]
            for other in self._slots.values():
                if other is not slot and other.call and other.call.channel == call.channel:
                    self._calls[call.channel] = other.call
        slot.end_call()

    def _lift(self, channel: Channel) -> None:
        if channel in self._keyed:
            self._keyed.remove(channel)
            self._timers.stop((self, channel))
            if call := self._calls.get(channel):
                call.floor.release()

    def _forget_refusal(self, channel: Channel) -> None:
        del self._refusals[channel]
        self._still_held.discard(channel)
        self._publish(channel)

    def _changed(self, channel: Channel, refusal: str) -> None:
        if refusal:
            self.refuse(channel, refusal)
        else:
            self._publish(channel)

    def _publish(self, channel: Channel) -> None:
        view = self._view(channel)
        if view == self._views.get(channel, _QUIET):
            return
        if view == _QUIET:
            del self._views[channel]
        else:
            self._views[channel] = view
        self._on_event(FloorChanged(channel, view))

    def _view(self, channel: Channel) -> FloorView:
        call = self._calls.get(channel)
        talker, receiving = (call.floor.talker, call.reception.receiving) if call else (None, False)
        if channel in self._refusals:
            return FloorView(Transmit.DENIED, talker, receiving, self._refusals[channel])
        if channel not in self._keyed:
            return FloorView(Transmit.OFF, talker, receiving)
        if call and call.floor.state is FloorState.HAS_PERMISSION:
            return FloorView(Transmit.GRANTED, self._user, receiving)
        if call and call.floor.state is FloorState.QUEUED:
            place = call.floor.queue_position
            reason = f"Waiting to talk: number {place} in the queue." if place else "Waiting to talk."
            return FloorView(Transmit.QUEUED, talker, receiving, reason)
        return FloorView(Transmit.REQUESTING, talker, receiving)
