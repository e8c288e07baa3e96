"""Notices that the computer has been asleep, during which the monotonic clock stands still."""

import time

# The first counts sleep on Linux, and the second on macOS. On Windows the monotonic clock itself does.
_CLOCK: int | None = getattr(time, "CLOCK_BOOTTIME", None) or getattr(time, "CLOCK_MONOTONIC", None)
_SHORTEST_SLEEP_SECONDS = 2.0


def _total_sleep() -> float:
    return 0.0 if _CLOCK is None else time.clock_gettime(_CLOCK) - time.monotonic()


class SleepWatch:
    def __init__(self) -> None:
        self._total = _total_sleep()

    def take_seconds_asleep(self) -> float:
        """Since the last call; 0 if the computer has not slept."""
        before, self._total = self._total, _total_sleep()
        slept = self._total - before
        return slept if slept > _SHORTEST_SLEEP_SECONDS else 0.0
