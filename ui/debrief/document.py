"""The debrief as Qt rich text, and as a file."""

import math
from pathlib import Path

from PySide6.QtCore import QByteArray, QUrl
from PySide6.QtGui import QGuiApplication, QImage, QPainter, QTextDocument
from PySide6.QtSvg import QSvgRenderer

from console.training.exercises.debrief.chart import Colours, timeline_parts
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import debrief_html, debrief_page
from ui.common.files import save
from ui.common.pdf import PRINTABLE_WIDTH, paper_document, pdf_of

_PRINT_SHARPNESS = 3
_TALLEST_PRINTED_CHART = 720  # what the first page has room for, below the result


def fill(
    document: QTextDocument,
    result: Result,
    colours: Colours,
    width: int,
    sharpness: float,
    tallest: float = math.inf,
) -> None:
    pictures = []
    for index, (svg, height) in enumerate(timeline_parts(result, width, colours, tallest)):
        chart = QImage(round(width * sharpness), round(height * sharpness), QImage.Format.Format_RGB32)
        chart.fill(colours.ground)
        with QPainter(chart) as painter:
            QSvgRenderer(QByteArray(svg.encode())).render(painter)
        document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(f"chart{index}"), chart)
        pictures.append(
            f'<img src="chart{index}" width="{width}" height="{height}" alt="Timeline of the exercise">'
        )
    document.setHtml(debrief_html(result, colours, "</p><p>".join(pictures)))


def save_debrief(result: Result, path: Path) -> None:
    """As PDF or HTML, by the file's name."""
    save(path, _pdf(result) if path.suffix.lower() == ".pdf" else debrief_page(result).encode())


def _pdf(result: Result) -> bytes:
    if QGuiApplication.instance() is None:  # fonts need one, even with no window
        QGuiApplication(["mcptt-console", "-platform", "offscreen"])
    document = paper_document()
    fill(document, result, Colours(), PRINTABLE_WIDTH, _PRINT_SHARPNESS, _TALLEST_PRINTED_CHART)
    document.setMetaInformation(QTextDocument.MetaInformation.DocumentTitle, f"Debrief: {result.title}")
    return pdf_of(document)
