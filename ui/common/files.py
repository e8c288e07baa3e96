"""Files that the operator saves."""

from pathlib import Path

from PySide6.QtCore import QSaveFile

from console.errors import FileProblem


def save(path: Path, content: bytes) -> None:
    """All of it, or the file stays as it was."""
    file = QSaveFile(str(path))
    if not (
        file.open(QSaveFile.OpenModeFlag.WriteOnly) and file.write(content) == len(content) and file.commit()
    ):
        raise FileProblem(path, None, f"the file cannot be saved ({file.errorString()})")
