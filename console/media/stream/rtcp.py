"""RTCP (RFC 3550 6): what we tell the other end about the speech sent and received."""

import os
import random
import struct
import time
from collections.abc import Callable

from console.media.stream.rtp import RtpPacket, distance
from console.media.stream.sender import RtpSender
from console.runtime.timers import Timers

REPORT_SECONDS = 5.0  # on average; the least that 6.2 recommends
_SENDER_REPORT, _RECEIVER_REPORT, _DESCRIPTION, _BYE = range(200, 204)
_CNAME = 1
_MOST_SOURCES = 8
_MOST_JUMP = 200  # a sequence number further off than this starts the count anew
_NTP_EPOCH = 2_208_988_800  # seconds from 1900 to 1970


def is_rtcp(data: bytes) -> bool:
    """RFC 5761 4: on a shared port, the second byte tells RTCP from RTP."""
    return len(data) >= 2 and data[0] >> 6 == 2 and 192 <= data[1] <= 223


class SourceStatistics:
    """The loss (A.3) and jitter (A.8) of one SSRC."""

    def __init__(self, first: RtpPacket) -> None:
        self.ssrc = first.ssrc
        self.highest = first.sequence  # counts on past 65535
        self._first = first.sequence
        self._received = self._received_before = self._expected_before = 0
        self._transit = float("inf")
        self._jitter = 0.0

    @property
    def has_news(self) -> bool:
        return self._received > self._received_before

    def count(self, packet: RtpPacket, now: float, clock_rate: int) -> bool:
        """False if the packet starts a new numbering. `clock_rate` is 0 for what is not speech."""
        step = distance(self.highest, packet.sequence, 16)
        if 0 < step <= _MOST_JUMP:
            self.highest += step
        elif abs(step) > _MOST_JUMP or (step and packet.marker):
            return False
        self._received += 1
        if clock_rate:
            transit = now * clock_rate - packet.timestamp
            change, self._transit = abs(transit - self._transit), transit
            if change < clock_rate and not packet.marker:  # more is a jump of the timestamps, or their wrap
                self._jitter += (change - self._jitter) / 16
        return True

    def take_report_block(self, last_report: int, delay: float) -> bytes:
        """6.4.1. The fraction lost is that since the block before."""
        expected = self.highest - self._first + 1
        newly_expected = expected - self._expected_before
        newly_lost = newly_expected - (self._received - self._received_before)
        self._expected_before, self._received_before = expected, self._received
        fraction = 256 * newly_lost // newly_expected if newly_lost > 0 else 0
        lost = max(-(2**23), min(expected - self._received, 2**23 - 1))
        losses = fraction << 24 | lost % 2**24
        return _words(self.ssrc, losses, self.highest, round(self._jitter), last_report, round(delay * 2**16))


class RtcpReporter:
    def __init__(self, sender: RtpSender, timers: Timers, send: Callable[[bytes], None]) -> None:
        self._sender = sender
        self._timers = timers
        self._send = send
        self._name = os.urandom(12).hex().encode()  # says nothing of the user or the host (RFC 7022)
        self._sources: dict[int, SourceStatistics] = {}
        self._their_reports: dict[int, tuple[int, float]] = {}  # each sender report's time, and its arrival
        self._last_reports = (timers.now, timers.now)

    def start(self) -> None:
        if not self._timers.is_running(self):
            self._timers.start(self, _interval() / 2, self._report)

    def stop(self) -> None:
        """6.3.7: says BYE."""
        if self._timers.is_running(self):
            self._timers.stop(self)
            self._send(self._take_report() + _packet(_BYE, 1, _words(self._sender.ssrc)))

    def count(self, packet: RtpPacket, clock_rate: int) -> None:
        source = self._sources.get(packet.ssrc)
        if source is None or not source.count(packet, self._timers.now, clock_rate):
            source = self._sources[packet.ssrc] = SourceStatistics(packet)
            source.count(packet, self._timers.now, clock_rate)
            _keep_newest(self._sources)

    def receive(self, data: bytes) -> None:
        """Notes a sender report, from whose echo the other end works out the round trip (6.4.1)."""
        if len(data) >= 28 and data[1] == _SENDER_REPORT:
            self._their_reports[int.from_bytes(data[4:8])] = int.from_bytes(data[10:14]), self._timers.now
            _keep_newest(self._their_reports)

    def empty_report(self, ssrc: int) -> bytes:
        """The least compound packet (6.1)."""
        return _packet(_RECEIVER_REPORT, 0, _words(ssrc)) + self._description(ssrc)

    def _report(self) -> None:
        self._timers.start(self, _interval(), self._report)
        self._send(self._take_report())

    def _take_report(self) -> bytes:
        """6.4: a sender report if we have sent since the last report but one, else a receiver report."""
        sender, now = self._sender, self._timers.now
        blocks = []
        for source in self._sources.values():
            if source.has_news:
                their_time, arrival = self._their_reports.get(source.ssrc, (0, now))
                blocks.append(source.take_report_block(their_time, now - arrival))
        kind, head = _RECEIVER_REPORT, _words(sender.ssrc)
        if sender.spoke_at >= self._last_reports[0]:
            ntp = round((time.time() + _NTP_EPOCH) * 2**32)
            kind = _SENDER_REPORT
            head += _words(ntp >> 32, ntp, sender.timestamp_now, sender.packet_count, sender.octet_count)
        self._last_reports = (self._last_reports[1], now)
        return _packet(kind, len(blocks), head + b"".join(blocks)) + self._description(sender.ssrc)

    def _description(self, ssrc: int) -> bytes:
        """6.5: one to four zero bytes end the items."""
        items = bytes([_CNAME, len(self._name)]) + self._name
        return _packet(_DESCRIPTION, 1, _words(ssrc) + items + bytes(4 - len(items) % 4))


def _interval() -> float:
    """6.3.1: random, so that the desks in a call do not report in step."""
    return REPORT_SECONDS * random.uniform(0.5, 1.5)


def _packet(kind: int, count: int, body: bytes) -> bytes:
    return struct.pack("!BBH", 0x80 | count, kind, len(body) // 4) + body


def _words(*numbers: int) -> bytes:
    return b"".join((number % 2**32).to_bytes(4) for number in numbers)


def _keep_newest(by_ssrc: dict[int, SourceStatistics] | dict[int, tuple[int, float]]) -> None:
    if len(by_ssrc) > _MOST_SOURCES:
        del by_ssrc[next(iter(by_ssrc))]
