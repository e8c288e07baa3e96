"""What a PDF holds, as poppler reads it."""

import subprocess
from typing import NamedTuple
from unicodedata import normalize

from lxml import etree


class Line(NamedTuple):
    text: str
    points: float
    top: int
    left: int


class Page(NamedTuple):
    lines: list[Line]  # from the top
    picture_tops: list[int]


def pages_of(path):
    subprocess.run(["pdftohtml", "-q", "-xml", "-zoom", "1", path, path.with_suffix(".xml")], check=True)
    root = etree.parse(path.with_suffix(".xml")).getroot()
    sizes = {font.get("id"): float(font.get("size")) for font in root.iter("fontspec")}

    def line(text):
        words = " ".join(normalize("NFKC", "".join(text.itertext())).split())
        return Line(words, sizes[text.get("font")], int(text.get("top")), int(text.get("left")))

    return [
        Page(
            sorted((each for each in map(line, page.iter("text")) if each.text), key=lambda each: each[2:]),
            [int(image.get("top")) for image in page.iter("image")],
        )
        for page in root.iter("page")
    ]
