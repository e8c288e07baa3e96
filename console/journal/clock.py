"""Notes each jump of the wall clock in the journal, so that intervals can still be worked out."""

import time

from console.client.events import Event, EventKind

JUMP_SECONDS = 5
_REQUEST = "clock_jump"


class ClockWatch:
    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def jump(self) -> Event | None:
        """A notice, if the clock has jumped since the last call."""
        now = time.time()
        previous, self._offset = self._offset, now - time.monotonic()
        moved = self._offset - previous
        if abs(moved) < JUMP_SECONDS:
            return None
        text = f"This computer's clock jumped {'forward' if moved > 0 else 'back'} by {duration(abs(moved))}."
        return Event(EventKind.NOTICE, now, text, request=_REQUEST, outcome=f"{moved:+.1f} s")


def jumped_seconds(event: Event) -> float:
    """How far the clock moved, if this event is the notice of a jump."""
    return float(event.outcome.removesuffix(" s")) if event.request == _REQUEST else 0.0


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, whole_seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {whole_seconds} s"
