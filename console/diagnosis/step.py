"""One step of the connection test or of `doctor`, and what the steps come to."""

import json
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple


class Outcome(StrEnum):
    PASSED = "passed"
    WARNING = "warning"
    UNCONFIRMED = "unconfirmed"  # nothing failed, but nothing showed that it works
    FAILED = "failed"
    SKIPPED = "skipped"


class Setting(NamedTuple):
    """A line that the position file needs."""

    table: str
    key: str
    value: str | tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.key} = {json.dumps(self.value, ensure_ascii=False)}"


class Finding(NamedTuple):
    """A step without its name."""

    outcome: Outcome
    text: str
    settings: tuple[Setting, ...] = ()


SKIPPED = Finding(Outcome.SKIPPED, "Not tried, since an earlier step failed.")


class Step(NamedTuple):
    name: str
    outcome: Outcome
    text: str  # whole sentences
    settings: tuple[Setting, ...] = ()  # that would cure what it found

    def __str__(self) -> str:
        return f"{self.outcome:<8} {self.name}: {self.text}"


def conclusion(steps: Sequence[Step]) -> list[str]:
    """The closing lines of a report: what remains unconfirmed, and what to put in the position file."""
    lines = [] if any(step.outcome is Outcome.FAILED for step in steps) else ["No step failed."]
    if unconfirmed := [step.name for step in steps if step.outcome is Outcome.UNCONFIRMED]:
        lines.append(f"Not confirmed: {', '.join(unconfirmed)}.")
    if needed := _merged([setting for step in steps for setting in step.settings]):
        lines.append("Put these lines in the position file, each in its table, and test again:")
        for table in dict.fromkeys(setting.table for setting in needed):
            lines += ["", f"[{table}]", *(str(setting) for setting in needed if setting.table == table)]
    return lines


def _merged(settings: list[Setting]) -> list[Setting]:
    """One line for each key. Lists are joined; otherwise the server outranks its standby."""
    by_key: dict[tuple[str, str], Setting] = {}
    for setting in settings:
        first = by_key.setdefault(setting[:2], setting)
        if isinstance(first.value, tuple):
            by_key[setting[:2]] = first._replace(value=tuple(dict.fromkeys((*first.value, *setting.value))))
    return list(by_key.values())
