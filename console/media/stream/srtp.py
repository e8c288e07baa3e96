"""SRTP for a call's speech, and SRTCP for its floor control and reports (TS 33.180 7.5 and 9.4).

Only a secured position imports this module, and with it the cryptography.
"""

import time

from console.client.stream_keys import Speech, StreamKeys
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.media.stream.network import CounterClock
from console.security.errors import Cause, SecurityError
from console.security.keys import TrafficKey
from console.security.srtp.receiving import FloorReceiver, GroupReceiver, PrivateReceiver
from console.security.srtp.sending import FloorSender, GroupSender, PrivateSender

# Floor control has no fixed pace, so each new sound engine counts from this much further ahead of the clock.
_FLOOR_LEAD_SECONDS = 3600


class SrtpContext:
    """What a user's calls share, so that a packet of one call cannot be replayed in another."""

    def __init__(self, clock: CounterClock) -> None:
        self.clock = clock
        self.floor_receiver = FloorReceiver()
        self.group_receivers: dict[Channel, GroupReceiver] = {}

    def new_session(self, channel: Channel | None, keys: StreamKeys) -> "SrtpSession":
        return SrtpSession(self, channel, keys)


class SrtpSession:
    """Of one dialog. With no key, protecting gives an empty datagram, which still holds a NAT open.

    Opening raises `SecurityError`.
    """

    def __init__(self, context: SrtpContext, channel: Channel | None, keys: StreamKeys) -> None:
        self._context = context
        self._call: object = None
        self._receiver: GroupReceiver | PrivateReceiver = GroupReceiver()
        self._sender: GroupSender | PrivateSender | None = None
        self._floor_sender: FloorSender | None = None
        self.update(channel, keys)

    def update(self, channel: Channel | None, keys: StreamKeys) -> None:
        """A new key takes effect with the next packet, whose sequence number follows on."""
        self._keys = keys
        call = (channel, keys.user, keys.is_caller, keys.began_at, keys.carries_roc)
        if call != self._call:
            self._call, self._sender, self._receiver = call, None, self._receiver_for(channel)
        self._receiver.set_keys(keys.receiving)
        self._context.floor_receiver.set_keys(keys.csks)
        if channel is None or keys.sending is None or keys.speech is not Speech.PROTECTED:
            self._sender = None
        elif self._sender is None:
            self._sender = self._sender_for(channel, keys.sending)
        else:
            self._sender.rekey(keys.sending)
        if not keys.csks:
            self._floor_sender = None
        elif self._floor_sender is None:
            clock = self._context.clock
            self._floor_sender = FloorSender(keys.csks[0], clock.now() + clock.restarts * _FLOOR_LEAD_SECONDS)
        else:
            self._floor_sender.rekey(keys.csks[0])

    def protect_speech(self, packet: bytes) -> bytes:
        if self._keys.speech is Speech.CLEAR:
            return packet
        return self._sender.protect(packet) if self._sender else b""

    def protect_control(self, packet: bytes) -> bytes:
        if not self._keys.protects_floor:
            return packet
        return self._floor_sender.protect(packet) if self._floor_sender else b""

    def open_speech(self, packet: bytes, talker: Identity | None) -> bytes:
        """Where speech may be clear, a talker who still uses one of our keys is understood too."""
        try:
            if isinstance(self._receiver, GroupReceiver):
                return self._receiver.unprotect(packet, talker)
            return self._receiver.unprotect(packet)
        except SecurityError as problem:
            if self._keys.speech is Speech.CLEAR and problem.cause is Cause.UNKNOWN_KEY:
                return packet
            raise

    def open_control(self, packet: bytes) -> bytes:
        return self._context.floor_receiver.unprotect(packet) if self._keys.protects_floor else packet

    def _receiver_for(self, channel: Channel | None) -> GroupReceiver | PrivateReceiver:
        if channel is None or channel.private:
            return PrivateReceiver(is_caller=self._keys.is_caller)
        return self._context.group_receivers.setdefault(channel, GroupReceiver())

    def _sender_for(self, channel: Channel, key: TrafficKey) -> GroupSender | PrivateSender:
        keys = self._keys
        if not channel.private:
            return GroupSender(key, keys.user, self._context.clock.now())
        age = time.monotonic() - keys.began_at
        return PrivateSender(key, is_caller=keys.is_caller, call_age=age, carry_roc=keys.carries_roc)
