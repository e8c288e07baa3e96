"""How desks tell each other who has an alarm.

TS 24.379 has no message for it. These are lines of text, sent as short data to a group of desks, so that
another maker's console shows them to its operator:

    TAKEN sip:engine7@example.org ON sip:fire1@example.org BY Desk 2 (A. Operator)
    TAKEN sip:engine7@example.org ON sip:fire1@example.org FROM sip:desk2@example.org BY Desk 3
    HANDED sip:engine7@example.org ON sip:fire1@example.org TO sip:desk1@example.org BY Desk 3
    RELEASED sip:engine7@example.org ON sip:fire1@example.org BY Desk 3
"""

import re
from enum import StrEnum
from typing import NamedTuple

from console.mcptt.identity import Identity

_LINE = re.compile(
    r"(TAKEN|HANDED|RELEASED) (\S+:\S+) ON (\S+:\S+)(?: (?:FROM|TO) (\S+:\S+))? BY ([^\n]{1,200})"
)
_OPERATOR = re.compile(r" \((.*)\)\Z")
_LONGEST_NAME = 40


class Verb(StrEnum):
    TAKEN = "TAKEN"
    HANDED = "HANDED"
    RELEASED = "RELEASED"


class ClaimLine(NamedTuple):
    verb: Verb
    user: Identity
    group: Identity
    desk_name: str
    operator: str = ""
    other_desk: Identity | None = None  # the one that it is taken from, or handed to

    def __str__(self) -> str:
        word = "TO" if self.verb is Verb.HANDED else "FROM"
        other = f" {word} {self.other_desk}" if self.other_desk else ""
        operator = f" ({_one_line(self.operator)})" if self.operator else ""
        return f"{self.verb} {self.user} ON {self.group}{other} BY {_one_line(self.desk_name)}{operator}"


def parse_claims(text: str) -> list[ClaimLine]:
    """Empty unless every line is one: anything else is a colleague's ordinary message."""
    lines = []
    for line in text.split("\n"):
        if not (found := _LINE.fullmatch(line.strip())):
            return []
        verb, user, group, other, who = found.groups()
        operator = _OPERATOR.search(who)
        names = (who[: operator.start()], operator[1]) if operator else (who, "")
        lines.append(
            ClaimLine(Verb(verb), Identity(user), Identity(group), *names, Identity(other) if other else None)
        )
    return lines


def _one_line(name: str) -> str:
    return " ".join(name.split())[:_LONGEST_NAME]
