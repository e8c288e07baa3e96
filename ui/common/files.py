"""Files that the operator saves."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QSaveFile
from PySide6.QtGui import QGuiApplication, QPageSize, QPdfWriter, QTextDocument

from console.errors import FileProblem

_PRINTABLE_INCHES = 6.5  # A4, less the margins that a document adds


def printable_width() -> int:
    """In the pixels by which a document sizes its pictures."""
    return int(_PRINTABLE_INCHES * QGuiApplication.primaryScreen().logicalDotsPerInch())


def pdf_of(document: QTextDocument) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())  # the document adds its own, and page numbers
    writer.setTitle(document.metaInformation(QTextDocument.MetaInformation.DocumentTitle))
    document.print_(writer)
    return bytes(buffer.data().data())


def save(path: Path, content: bytes) -> None:
    """All of it, or the file stays as it was."""
    file = QSaveFile(str(path))
    if not (
        file.open(QSaveFile.OpenModeFlag.WriteOnly) and file.write(content) == len(content) and file.commit()
    ):
        raise FileProblem(path, None, f"the file cannot be saved ({file.errorString()})")
