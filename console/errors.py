"""Errors whose message is a sentence fit to show a user."""

from pathlib import Path


class ConsoleError(Exception):
    """Something a user can understand and put right."""


class CommandRefused(ConsoleError):
    """The console will not take a command; nothing was sent."""


class MalformedInput(ConsoleError):
    """Bytes from a peer or a document that do not follow their format."""


class FileProblem(ConsoleError):
    """A mistake in a file that a person wrote."""

    def __init__(self, path: Path | str, line: int | None, cause: str) -> None:
        super().__init__(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")
        self.path = path
        self.line = line
        self.cause = cause
