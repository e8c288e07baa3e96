"""One step of the connection test or of `doctor`."""

from enum import StrEnum
from typing import NamedTuple


class Outcome(StrEnum):
    PASSED = "passed"
    WARNING = "warning"
    FAILED = "failed"
    SKIPPED = "skipped"


Finding = tuple[Outcome, str]  # a step without its name


class Step(NamedTuple):
    name: str
    outcome: Outcome
    text: str  # a sentence

    def __str__(self) -> str:
        return f"{self.outcome:<8} {self.name}: {self.text}"
