"""The status strip: training or live, who is at the desk, the link, standing warnings and the time."""

from collections.abc import Sequence

from PySide6.QtCore import QPoint, QRect, QSize
from PySide6.QtGui import QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from console.client.commands import HangUp
from console.client.messaging import Conversation
from console.client.states import LinkState
from console.mcptt.terms import Channel
from console.settings.model import UNKNOWN
from console.wording import clock, counted
from ui.common.context import WindowContext
from ui.common.wording import LINKS
from ui.security.sheet import show_sign_in
from ui.security.summary import summarise
from ui.theme import Hue, theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import CENTRE, RIGHT, Canvas, colour, text_width, wrapped
from ui.widgets.sheet import ReadingSheet

HEIGHT = 34
_MODE_WIDTH = 124
_MOST_DESK_WIDTH = 290
_LINK_WIDTH = 124
_CLOCK_WIDTH = 112
_WARNING_MARGIN = 8
_MOST_SIGN_WIDTH = 270


def mode_of(context: WindowContext) -> str:
    return "REPLAY" if context.read_only else "TRAINING" if context.desk.settings.server.training else "LIVE"


def desk_name(context: WindowContext) -> str:
    user = context.desk.settings.user
    return (user.name or "Not signed in") if user.mcptt_id == UNKNOWN else context.desk.name(user.mcptt_id)


def _hue_of(context: WindowContext) -> Hue:
    colours = theme()
    live = Hue(colours.raised, colours.text, colours.edge, colours.surface)
    return {"REPLAY": colours.replay, "TRAINING": colours.training}.get(mode_of(context), live)


class StripButton(Button):
    """Reads as part of the strip, unless its face has a hue."""

    def __init__(self, context: WindowContext, parent: QWidget) -> None:
        super().__init__(parent=parent)
        self._context = context
        self.lamp: bool | None = None

    def paintEvent(self, event: QPaintEvent) -> None:
        hue = self.face.hue or _hue_of(self._context)
        with Canvas(self) as canvas:
            pointed_at = self.isEnabled() and (self.hasFocus() or self.underMouse())
            canvas.box(self.rect(), hue.fill, hue.ink if pointed_at else "")
            if self.lamp is not None:
                canvas.dot(13, self.height() / 2, 4, hue.ink, solid=self.lamp)
            area = self.rect().adjusted(8 if self.lamp is None else 25, 0, -6, 0)
            canvas.name(area, self.face.text, hue.ink, 12 if self.face.hue else 13, bold=self.lamp is False)


class Sign(Button):
    """Something that must be seen from anywhere in the window. With no hue, it reads as part of the strip."""

    def __init__(self, context: WindowContext, mark: str, parent: QWidget) -> None:
        super().__init__(parent=parent)
        self._context, self._mark = context, mark
        self.is_whole = True  # a padlock is shut
        self.hide()

    def sizeHint(self) -> QSize:
        return QSize(
            min(_MOST_SIGN_WIDTH, text_width(self.face.text, 12, bool(self.face.hue)) + 36), HEIGHT - 8
        )

    def paintEvent(self, event: QPaintEvent) -> None:
        hue, y = self.face.hue or _hue_of(self._context), self.height() // 2
        with Canvas(self) as canvas:
            pointed_at = self.hasFocus() or self.underMouse()
            canvas.box(self.rect(), hue.fill, hue.ink if self.face.hue or pointed_at else "", 1 + pointed_at)
            if self._mark == "speaker":
                canvas.speaker(16, y, hue.ink, muted=False)
            elif self._mark == "envelope":
                canvas.stroke(
                    hue.ink,
                    (8, y - 5),
                    (22, y - 5),
                    (22, y + 5),
                    (8, y + 5),
                    (8, y - 5),
                    (15, y + 1),
                    (22, y - 5),
                )
            else:
                canvas.box(QRect(9, y - 1, 12, 8), hue.ink, radius=2)
                shackle = ((12, y - 1), (12, y - 5), (14, y - 7), (16, y - 7), (18, y - 5), (18, y - 1))
                canvas.stroke(hue.ink, *(shackle if self.is_whole else ((x + 6, y) for x, y in shackle[:-1])))
            canvas.name(self.rect().adjusted(29, 0, -6, 0), self.face.text, hue.ink, 12, bool(self.face.hue))


class WarningButton(Button):
    """On two lines if need be. It says so where even those are too few, and a click shows everything."""

    lines: Sequence[str] = ()

    def show_warnings(self, warnings: tuple[str, ...], room: QRect) -> None:
        """At the right of `room`."""
        self.setVisible(bool(warnings))
        if warnings:
            self.lines = _warning_lines(warnings, room.size() - QSize(2 * _WARNING_MARGIN, 0))
            self.present(Face(" ".join(self.lines), "\n".join(warnings)))
            width = max(text_width(line, 12) for line in self.lines) + 2 * _WARNING_MARGIN
            inset = 3 if len(self.lines) == 1 else 0
            self.setGeometry(room.adjusted(max(0, room.width() - width), inset, 0, -inset))

    def paintEvent(self, event: QPaintEvent) -> None:
        hue, pitch = theme().peril, (self.height() - 2) // max(1, len(self.lines))
        with Canvas(self) as canvas:
            canvas.box(self.rect(), hue.wash, hue.line if self.hasFocus() or self.underMouse() else "")
            for index, line in enumerate(self.lines):
                area = QRect(_WARNING_MARGIN, 1 + index * pitch, self.width() - 2 * _WARNING_MARGIN, pitch)
                canvas.text(area, line, hue.line, 12)


def _warning_lines(warnings: tuple[str, ...], area: QSize) -> list[str]:
    def fit(lines: list[str]) -> bool:
        return 0 < len(lines) <= 2 and all(text_width(line, 12) <= area.width() for line in lines)

    marked = [f"⚠ {warning}" for warning in warnings]
    if fit(marked):
        return marked
    for shown in range(len(marked), 0, -1):
        rest = [f"Click for {len(marked) - shown} more."] if shown < len(marked) else []
        if fit(lines := wrapped(" ".join(marked[:shown] + rest), area, 12)):
            return lines
    return [marked[0], f"Click to read {'them all' if len(marked) > 1 else 'it all'}."]


class StatusStrip(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._time = ""
        self._warnings: tuple[str, ...] = ()
        self.setFixedHeight(HEIGHT)
        self.setAccessibleName(f"Status: {mode_of(context).lower()}")
        self.desk_button = StripButton(context, self)
        self.warning_button = WarningButton(parent=self)
        self.listening_sign = Sign(context, "speaker", self)
        self.unread_sign = Sign(context, "envelope", self)
        self.security_sign = Sign(context, "padlock", self)
        self.link_button = StripButton(context, self)
        self.security_sign.clicked.connect(lambda: show_sign_in(context))
        self.listening_sign.clicked.connect(self._stop_listening)
        self._listening_to: Sequence[Channel] = ()
        context.explain_ignored_presses(self)
        self.warning_button.clicked.connect(self._show_status)
        self.link_button.clicked.connect(self._show_status)

    def refresh(self, own_warnings: tuple[str, ...]) -> None:
        context, status, colours = self._context, self._context.status, theme()
        name = desk_name(context)
        desk = f"{name} · {status.operator or 'no operator named'}"
        warnings = (*status.warnings, *own_warnings)
        if (desk, warnings) != (self.desk_button.face.text, self._warnings):
            self._warnings = warnings
            self.desk_button.present(Face(desk, f"{desk}. Change the operator", denied=context.read_only))
            self._place_buttons()
        if status.security:
            summary = summarise(status.security)
            self.security_sign.is_whole = summary.is_protected
            hue = colours.peril if summary.is_problem else None
            self._show_sign(self.security_sign, Face(summary.words, summary.sentence, hue=hue))
        self.link_button.lamp = status.link is LinkState.REGISTERED
        link = LINKS[status.link]
        name = " ".join(filter(None, (f"{link}.", status.link_detail)))
        self.link_button.present(
            Face(link, name, hue=colours.fault if status.link is LinkState.LOST else None)
        )
        if (time := clock(context.desk.time())) != self._time:
            self._time = time
            self.update(self._clock_area())

    def show_listening(self, lines: Sequence[Channel]) -> None:
        context, self._listening_to = self._context, lines
        names = " and ".join(context.desk.name(line.id) for line in lines)
        text, name = f"LISTENING to {names} · Stop", f"Listening to {names}. Stop"
        face = Face(text, name, "", theme().speech, context.read_only, tuple(lines))
        self._show_sign(self.listening_sign, face if lines else None)

    def show_unread(self, conversations: Sequence[Conversation]) -> None:
        count = sum(conversation.unread for conversation in conversations)
        names = ", ".join(self._context.desk.name(each.channel.id) for each in conversations[:5])
        face = Face(f"{count} unread", f"{counted(count, 'unread message')}: {names}", hue=theme().accent)
        self._show_sign(self.unread_sign, face if count else None)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_buttons()

    def paintEvent(self, event: QPaintEvent) -> None:
        hue, badge = _hue_of(self._context), QRect(8, 5, _MODE_WIDTH - 8, HEIGHT - 10)
        with Canvas(self) as canvas:
            canvas.fillRect(self.rect(), colour(hue.fill))
            canvas.box(badge, hue.ink, radius=3)
            canvas.text(badge, mode_of(self._context), hue.fill, 14, bold=True, align=CENTRE)
            canvas.text(self._clock_area(), self._time, hue.ink, 18, bold=True, align=RIGHT)

    def _show_sign(self, sign: Sign, face: Face | None) -> None:
        if face != (None if sign.isHidden() else sign.face):
            sign.setVisible(face is not None)
            if face:
                sign.present(face)
            self._place_buttons()

    def _stop_listening(self) -> None:
        self._context.submit(*(HangUp(user=line.id) for line in self._listening_to))

    def _clock_area(self) -> QRect:
        return QRect(self.width() - _CLOCK_WIDTH, 0, _CLOCK_WIDTH - 14, HEIGHT)

    def _place_buttons(self) -> None:
        desk_width = min(_MOST_DESK_WIDTH, text_width(self.desk_button.face.text) + 16)
        self.desk_button.setGeometry(_MODE_WIDTH + 12, 4, desk_width, HEIGHT - 8)
        self.link_button.setGeometry(self.width() - _CLOCK_WIDTH - _LINK_WIDTH, 4, _LINK_WIDTH, HEIGHT - 8)
        left, right = self.desk_button.geometry().right() + 8, self.link_button.x() - 10
        for sign in (self.security_sign, self.unread_sign, self.listening_sign):
            if not sign.isHidden():
                area = QRect(QPoint(right - sign.sizeHint().width(), 4), sign.sizeHint())
                if sign is self.listening_sign and sign.geometry() != area:
                    sign.unsettle()  # it may have come under a pointer that was on another sign
                sign.setGeometry(area)
                right = area.left() - 6
        self.warning_button.show_warnings(self._warnings, QRect(left, 1, right - left, HEIGHT - 2))

    def _show_status(self) -> None:
        status, settings = self._context.status, self._context.desk.settings
        facts = {
            **{f"Warning {number}": text for number, text in enumerate(self._warnings, 1)},
            "Link": f"{LINKS[status.link]}. {status.link_detail}",
            "SIP stack": f"{status.stack}. {status.stack_reason}",
            "MCPTT ID": settings.user.mcptt_id,
            "Server": f"{settings.server.address} ({settings.server.transport.upper()})",
            "Standby": settings.server.standby,
            "Journal": self._context.desk.journal.path,
        }
        self._context.open(ReadingSheet("Status of this desk", facts))
