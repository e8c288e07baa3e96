"""Text on its way to a terminal."""

import sys
from contextlib import suppress


def printable(text: str) -> str:
    """One line in which nothing from the network can move the cursor, recolour or reorder the screen."""
    if text.isprintable():
        return text
    return "".join(
        character if character.isprintable() else " " if character.isspace() else ascii(character)[1:-1]
        for character in text
    )


def say(sentence: str) -> None:
    """Tells the user on standard error, if that is still open."""
    if sys.stderr:
        with suppress(OSError):
            print(printable(sentence), file=sys.stderr, flush=True)
