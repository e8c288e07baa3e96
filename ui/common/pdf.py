"""Prints rich text on A4, with each heading on the page of what it heads and no table row cut in two."""

from collections.abc import Iterator
from typing import NamedTuple

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, Qt
from PySide6.QtGui import (
    QAbstractTextDocumentLayout,
    QColor,
    QFont,
    QPageLayout,
    QPageSize,
    QPainter,
    QPalette,
    QPdfWriter,
    QTextBlock,
    QTextCursor,
    QTextDocument,
    QTextOption,
    QTextTable,
)

PRINTABLE_WIDTH = 656  # in the document's pixels
_PIXELS_PER_INCH = 96  # as in CSS
_MARGINS = QMarginsF(18, 16, 18, 10)  # millimetres
_FOOTER_HEIGHT = 30
_BODY_POINTS = 9


def paper_document() -> QTextDocument:
    """Headings are sized from the default font, so that is given in points. The window's is in pixels."""
    document = QTextDocument()
    font = QFont(document.defaultFont().family(), _BODY_POINTS)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    document.setDefaultFont(font)
    document.setDocumentMargin(0)
    option = QTextOption()
    option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
    option.setUseDesignMetrics(True)
    document.setDefaultTextOption(option)
    return document


def pdf_of(document: QTextDocument) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setResolution(_PIXELS_PER_INCH)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(_MARGINS, QPageLayout.Unit.Millimeter)
    writer.setTitle(document.metaInformation(QTextDocument.MetaInformation.DocumentTitle))
    document.documentLayout().setPaintDevice(writer)
    document.setTextWidth(writer.width())
    pages = _paginate(document, writer.height() - _FOOTER_HEIGHT)
    with QPainter(writer) as painter:
        for number, strips in enumerate(pages, start=1):
            if number > 1:
                writer.newPage()
            _print_strips(painter, document, strips)
            painter.setFont(document.defaultFont())
            painter.setPen(QColor("#555555"))
            corner = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom
            painter.drawText(
                QRectF(0, 0, writer.width(), writer.height()), corner, f"Page {number} of {len(pages)}"
            )
    return bytes(buffer.data().data())


class _Strip(NamedTuple):
    """A band across the document, which is laid out as one long page."""

    top: float
    bottom: float

    @property
    def height(self) -> float:
        return self.bottom - self.top


def _print_strips(painter: QPainter, document: QTextDocument, strips: list[_Strip]) -> None:
    context = QAbstractTextDocumentLayout.PaintContext()
    context.palette = QPalette(QColor("white"))  # not the theme's, whose text may be light
    painter.save()
    for strip in strips:
        area = QRectF(0, strip.top, document.textWidth(), strip.height)
        painter.translate(0, -strip.top)
        painter.setClipRect(area)
        context.clip = area.adjusted(0, 3, 0, -3)  # or the next row would be in the file too, though unseen
        document.documentLayout().draw(painter, context)
        painter.translate(0, strip.bottom)
    painter.restore()


def _paginate(document: QTextDocument, height: float) -> list[list[_Strip]]:
    """Qt's own page breaks strand headings and cut rows. A table's header is repeated on each page."""
    pages: list[list[_Strip]] = [[_Strip(0, 0)]]
    for piece, header in _pieces(document, tallest=height * 0.8):
        *repeated, body = page = pages[-1]
        if piece.bottom - body.top + sum(strip.height for strip in repeated) <= height:
            page[-1] = _Strip(body.top, piece.bottom)
        else:
            pages.append([header, piece] if header and header.top < piece.top else [piece])
    return pages


def _pieces(document: QTextDocument, tallest: float) -> Iterator[tuple[_Strip, _Strip | None]]:
    """What no page break may cut, each with its table's header: a row or a paragraph, with any heading."""
    block, heading_top = document.begin(), None
    while block.isValid():
        parts: list[tuple[list[_Strip], float]] = []  # the lines of each, and the padding around them
        header = None
        if table := QTextCursor(block).currentTable():
            padding = table.format().cellPadding() + 1
            parts = [(_lines_of_row(table, row), padding) for row in range(table.rows())]
            if table.format().headerRowCount():
                header = _around(*parts.pop(0))
                heading_top = header.top if heading_top is None else heading_top
            block = table.lastCursorPosition().block()
        elif block.blockFormat().headingLevel():
            heading_top = _lines(block)[0].top if heading_top is None else heading_top
        elif block.text():
            parts = [(_lines(block), 0)]
        for lines, padding in parts:
            whole = _around(lines, padding)
            first, *rest = [whole] if whole.height < tallest else lines
            yield _Strip(first.top if heading_top is None else heading_top, first.bottom), header
            yield from ((line, header) for line in rest)
            heading_top = None
        block = block.next()


def _around(lines: list[_Strip], padding: float) -> _Strip:
    return _Strip(lines[0].top - padding, max(line.bottom for line in lines) + padding)


def _lines_of_row(table: QTextTable, row: int) -> list[_Strip]:
    """Each cell of ours is one block."""
    cells = (table.cellAt(row, column) for column in range(table.columns()))
    return sorted({line for cell in cells for line in _lines(cell.firstCursorPosition().block())})


def _lines(block: QTextBlock) -> list[_Strip]:
    top, layout = block.document().documentLayout().blockBoundingRect(block).top(), block.layout()
    boxes = (layout.lineAt(index).rect() for index in range(layout.lineCount()))
    return [_Strip(top + box.top(), top + box.bottom()) for box in boxes]
