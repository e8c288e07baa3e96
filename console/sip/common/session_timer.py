"""Negotiates and runs the session timer of a call (RFC 4028)."""

from collections.abc import Callable

from console.runtime.timers import Timers
from console.sip.message import SipMessage, header_parameter
from console.sip.parser import whole_number

DEFAULT_INTERVAL = 1800
MIN_INTERVAL = 90


def interval_too_small(request: SipMessage) -> bool:
    """Only a peer that supports timers can act on a 422 (clause 9)."""
    interval = whole_number(request.header("session-expires"))
    return interval is not None and interval < MIN_INTERVAL and _supports_timer(request)


def is_bare_refresh(request: SipMessage) -> bool:
    """An UPDATE with nothing in it for the application."""
    return request.method == "UPDATE" and not request.body and "resource-priority" not in request.headers


def makes_us_refresher(request: SipMessage) -> bool:
    return _supports_timer(request) and _refresher(request) == "uas"


def _supports_timer(request: SipMessage) -> bool:
    return "timer" in map(str.lower, (*request.values("supported"), *request.values("require")))


def _refresher(message: SipMessage) -> str:
    return (header_parameter(message.header("session-expires"), "refresher") or "").lower()


class SessionTimer:
    def __init__(self, timers: Timers, refresh: Callable[[], None], expire: Callable[[], None]) -> None:
        self.interval = DEFAULT_INTERVAL
        self._minimum = 0
        self._we_refresh: bool | None = None  # None: no timer is running
        self._timers, self._refresh, self._expire = timers, refresh, expire

    def request_lines(self) -> list[str]:
        refresher = {None: "", True: ";refresher=uac", False: ";refresher=uas"}[self._we_refresh]
        minimum = [f"Min-SE: {self._minimum}"] if self._minimum else []
        return [f"Session-Expires: {self.interval}{refresher}", *minimum]

    def raise_interval(self, response: SipMessage) -> bool:
        """Whether this is a 422 that another attempt can satisfy (7.3)."""
        minimum = whole_number(response.header("min-se")) or 0
        if response.status != 422 or minimum <= self.interval:
            return False
        self.interval = self._minimum = minimum
        return True

    def on_success(self, response: SipMessage) -> None:
        """7.2: a 2xx without Session-Expires turns the timer off."""
        self._restart(whole_number(response.header("session-expires")), _refresher(response) != "uas")

    def answer_lines(self, request: SipMessage, preferred: str) -> list[str]:
        """The headers of our 2xx, which starts the interval again (clause 9)."""
        supported = _supports_timer(request)
        self._minimum = max(self._minimum, whole_number(request.header("min-se")) or 0)
        interval = whole_number(request.header("session-expires"))
        if not interval and not supported:
            self.stop()
            return ["Supported: timer"]
        interval = max(interval or self.interval, self._minimum, MIN_INTERVAL)
        asked = _refresher(request)
        refresher = "uas" if not supported else asked if asked in ("uac", "uas") else preferred
        self._restart(interval, refresher == "uas")
        required = ["Require: timer"] if supported else []
        return ["Supported: timer", f"Session-Expires: {interval};refresher={refresher}", *required]

    def refresh_in(self, seconds: float) -> None:
        self._timers.start((self, "refresh"), seconds, self._refresh)

    def stop(self) -> None:
        self._we_refresh = None
        self._timers.stop(self)
        self._timers.stop((self, "refresh"))

    def _restart(self, interval: int | None, we_refresh: bool) -> None:
        self.stop()
        if not interval:
            return
        self.interval, self._we_refresh = interval, we_refresh
        if we_refresh:
            self.refresh_in(interval / 2)
        self._timers.start(self, interval if we_refresh else interval - min(32, interval / 3), self._expire)
