"""Small turns of phrase that the window, reports and imports share."""

import time


def clock(unix_time: float, pattern: str = "%H:%M:%S") -> str:
    try:
        return time.strftime(pattern, time.localtime(unix_time))
    except (OverflowError, OSError, ValueError):
        return "unknown"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
