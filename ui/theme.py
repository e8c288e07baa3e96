"""The dark and light themes: grey when all is well, and strong colour only where it means something."""

import tomllib
from functools import cache
from importlib.resources import files
from pathlib import Path
from string import Template

import msgspec
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

from console.client.alarm import Condition

THEMES = ("dark", "light")
ICONS = Path(str(files("resources") / "icons"))


class Hue(msgspec.Struct, frozen=True):
    fill: str
    ink: str  # text on the fill
    line: str  # text and outlines on the surface or the wash
    wash: str


class Theme(msgspec.Struct, frozen=True):
    window: str
    surface: str
    raised: str
    hover: str
    rule: str
    edge: str  # the outline of a control
    text: str
    muted: str
    disabled: str
    accent: Hue
    emergency: Hue
    alert: Hue
    peril: Hue
    fault: Hue
    speech: Hue
    training: Hue
    replay: Hue

    def hue(self, condition: Condition) -> Hue:
        if condition in (Condition.LINK_LOST, Condition.JOURNAL_FAILED):
            return self.fault
        if condition is Condition.IMMINENT_PERIL:
            return self.peril
        return self.emergency if condition is Condition.EMERGENCY else self.alert


_applied = ""


@cache
def load_theme(name: str) -> Theme:
    return msgspec.convert(tomllib.loads(_resource(f"{name}.toml")), Theme)


def theme_name() -> str:
    return _applied or THEMES[0]


def theme() -> Theme:
    return load_theme(theme_name())


@cache
def font(pixels: int = 13, bold: bool = False) -> QFont:
    sized = QApplication.font()
    sized.setPixelSize(pixels)
    sized.setBold(bold)
    return sized


def apply_theme(name: str) -> None:
    """Best after a window is built: under a style sheet, each move to a new parent restyles a widget."""
    global _applied
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if name == _applied:
        return
    _applied = name
    application.setPalette(_palette(theme()))
    application.setStyleSheet(_style_sheet(theme()))


def _resource(name: str) -> str:
    return (files("resources") / "themes" / name).read_text(encoding="utf-8")


def _style_sheet(colours: Theme) -> str:
    names = {"icons": ICONS.as_posix()}
    for name, value in msgspec.to_builtins(colours).items():
        names |= {name: value} if isinstance(value, str) else {f"{name}_{k}": v for k, v in value.items()}
    return Template(_resource("widgets.qss")).substitute(names)


def _palette(colours: Theme) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(colours.raised), QColor(colours.window))
    writing = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    for part, colour in {
        **dict.fromkeys(writing, colours.text),
        role.Base: colours.surface,
        role.AlternateBase: colours.raised,
        role.ToolTipBase: colours.raised,
        role.PlaceholderText: colours.muted,
        role.Highlight: colours.accent.fill,
        role.HighlightedText: colours.accent.ink,
        role.Link: colours.accent.line,
        role.Mid: colours.rule,
    }.items():
        palette.setColor(part, QColor(colour))
    for part in writing:
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(colours.disabled))
    return palette
