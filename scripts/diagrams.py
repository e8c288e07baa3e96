"""Writes docs/state-machines.md from the transition tables: `python -m scripts.diagrams`."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from console.client.floor import states as floor_states
from console.client.link import states as link_states
from console.client.state import annex_g, board, call_life, request_life

PAGE = Path(__file__).resolve().parents[1] / "docs" / "state-machines.md"

_INTRODUCTION = """\
# State machines

`python -m scripts.diagrams` draws these from the tables in the code, and a test keeps them current.
Transitions that change no state are left out.
"""
_MACHINES: list[tuple[str, str, Mapping[Any, Mapping[Any, Any]]]] = [
    ("An alarm", "console/client/state/board.py", board.LIFE_CYCLE),
    ("A request of ours", "console/client/state/request_life.py", request_life.REQUEST_LIFE),
    ("A call", "console/client/state/call_life.py", call_life.CALL_LIFE),
    ("Our own alert: MEA and MPEA", "console/client/state/annex_g.py", annex_g.ALERT),
    ("A group or private line: MEG, MIG and MEPP", "console/client/state/annex_g.py", annex_g.CHANNEL),
    ("Our own priority call: MEGC, MIGC and MEPC", "console/client/state/annex_g.py", annex_g.REQUEST),
    ("The floor participant", "console/client/floor/states.py", floor_states.TRANSITIONS),
    ("The link", "console/client/link/states.py", link_states.TRANSITIONS),
    ("A subscription", "console/client/link/states.py", link_states.SUBSCRIPTION_TRANSITIONS),
]


def page() -> str:
    sections = (f"## {title}\n\nFrom `{source}`.\n\n{_diagram(table)}" for title, source, table in _MACHINES)
    return "\n".join((_INTRODUCTION, *sections))


def _diagram(table: Mapping[Any, Mapping[Any, Any]]) -> str:
    """In a large table, a transition that most states share is told in words, to keep the picture legible."""
    moves = Counter(move for row in table.values() for move in row.items())
    shared = [move for move, count in moves.items() if count > max(5, len(table) / 2)]
    lines = [f'state "{state.value}" as {state.name}' for state in table]
    lines.append(f"[*] --> {next(iter(table)).name}")
    for state, row in table.items():
        drawn = {event: target for event, target in row.items() if (event, target) not in shared}
        for target in dict.fromkeys(drawn.values()):
            if target is not state:
                causes = ", ".join(event.value for event in drawn if drawn[event] is target)
                lines.append(f"{state.name} --> {target.name}: {causes}")
    picture = "```mermaid\nstateDiagram-v2\n" + "".join(f"    {line}\n" for line in lines) + "```\n"
    return picture + "".join(_in_words(table, event, target) for event, target in shared)


def _in_words(table: Mapping[Any, Mapping[Any, Any]], event: Any, target: Any) -> str:
    exceptions = [f'"{state.value}"' for state, row in table.items() if target not in (state, row.get(event))]
    but = f" but {', '.join(exceptions)}" if exceptions else ""
    return f'\nNot drawn: "{event.value}" leads to "{target.value}" from every state{but}.\n'


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
