"""The debrief as Qt rich text, and as a file."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QUrl
from PySide6.QtGui import QGuiApplication, QImage, QPainter, QTextDocument
from PySide6.QtSvg import QSvgRenderer

from console.training.exercises.debrief.chart import Colours, chart_height, timeline_svg
from console.training.exercises.debrief.result import Result
from console.training.exercises.debrief.text import debrief_html, debrief_page
from ui.common.files import pdf_of, printable_width, save

_PRINT_SHARPNESS = 3


def fill(document: QTextDocument, result: Result, colours: Colours, width: int, sharpness: float) -> None:
    height = chart_height(result)
    chart = QImage(round(width * sharpness), round(height * sharpness), QImage.Format.Format_RGB32)
    chart.fill(colours.ground)
    with QPainter(chart) as painter:
        QSvgRenderer(QByteArray(timeline_svg(result, width, colours).encode())).render(painter)
    document.addResource(QTextDocument.ResourceType.ImageResource, QUrl("chart"), chart)
    picture = f'<img src="chart" width="{width}" height="{height}" alt="Timeline of the exercise">'
    document.setHtml(debrief_html(result, colours, picture))


def save_debrief(result: Result, path: Path) -> None:
    """As PDF or HTML, by the file's name."""
    save(path, _pdf(result) if path.suffix.lower() == ".pdf" else debrief_page(result).encode())


def _pdf(result: Result) -> bytes:
    if QGuiApplication.instance() is None:  # fonts need one, even with no window
        QGuiApplication(["mcptt-console", "-platform", "offscreen"])
    document = QTextDocument()
    font = document.defaultFont()
    font.setPointSizeF(8.5)
    document.setDefaultFont(font)
    fill(document, result, Colours(), printable_width(), _PRINT_SHARPNESS)
    document.setMetaInformation(QTextDocument.MetaInformation.DocumentTitle, f"Debrief: {result.title}")
    return pdf_of(document)
