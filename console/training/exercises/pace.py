"""How fast the exercise's clock runs.

SIP timers, speech and people cannot be hurried, so a speed above 1 shortens only the waiting in between.
"""

_LONGEST_STEP = 0.25  # if this process was held up for longer, so was the trainee's console


class Pace:
    def __init__(self, speed: float = 1.0) -> None:
        self.speed = speed
        self.paused = False
        self._real_time_left = 0.0

    def keep_real_time(self, seconds: float) -> None:
        self._real_time_left = max(self._real_time_left, seconds)

    def step(self, elapsed: float, waiting_for_something_real: bool) -> float:
        """The exercise's seconds for `elapsed` real ones."""
        elapsed = min(elapsed, _LONGEST_STEP)
        unhurried = waiting_for_something_real or self._real_time_left > 0
        self._real_time_left -= elapsed
        if self.paused:
            return 0.0
        return elapsed * (min(1.0, self.speed) if unhurried else self.speed)
