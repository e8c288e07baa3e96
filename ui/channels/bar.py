"""The bar above the groups: the main Talk button, the meters, the message line and a ringing call."""

from PySide6.QtCore import QRect, QTimer
from PySide6.QtGui import QMouseEvent, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget

from console.client.alarm import Condition
from console.client.commands import Call, addressed_to
from console.mcptt.terms import Channel
from ui.common import wording
from ui.common.context import WindowContext
from ui.talk.override import OverrideButton
from ui.talk.transmitter import TalkButton
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.meter import Meter
from ui.widgets.painting import RIGHT, Canvas, text_width
from ui.widgets.plain import tip

_HEIGHT = 52
_MESSAGE_MILLISECONDS = 15_000
_METER_MILLISECONDS = 80
_MOST_NAMED = 8


class Message(QWidget):
    """Has a place of its own, so that nothing moves when it speaks."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self._is_problem = "", False
        self._expiry = QTimer(self, singleShot=True, interval=_MESSAGE_MILLISECONDS)
        self._expiry.timeout.connect(lambda: self.say("", False))

    def say(self, sentence: str, is_problem: bool) -> None:
        self.text, self._is_problem = sentence, is_problem
        self.setAccessibleName(sentence)
        self.setToolTip(tip(sentence))
        self.update()
        if sentence:
            self._expiry.start()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.say("", False)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.text:
            hue = theme().peril if self._is_problem else theme().accent
            with Canvas(self) as canvas:
                canvas.box(self.rect(), hue.wash, hue.line)
                canvas.paragraph(self.rect().adjusted(10, 1, -8, -1), self.text, theme().text)


class MainTalkButton(TalkButton):
    """Says in large type where the talk key goes, and for whose alarm."""

    about = ""
    condition: Condition | None = None

    def show_subject(self, about: str, condition: Condition | None) -> None:
        if (about, condition) != (self.about, self.condition):
            self.about, self.condition = about, condition
            self.update()

    def paint_face(self, canvas: Canvas, area: QRect, ink: str) -> None:
        face, about_ink = self.face, ink
        if self.condition and not face.hue:
            hue = theme().hue(self.condition)
            canvas.box(self.rect(), hue.wash, theme().text if self.hasFocus() else hue.line, 2, radius=4)
            about_ink = hue.line
        top = QRect(12, 4, self.width() - 24, 17)
        canvas.text(top, face.text, ink, 12, bold=True)
        beside = top.adjusted(text_width(face.text, 12, bold=True) + 12, 0, 0, 0)
        canvas.name(beside, self.about, about_ink, 12, bold=True, align=RIGHT)
        size = 22 if text_width(face.hint, 22, bold=True) <= top.width() else 18
        canvas.name(QRect(12, 20, top.width(), _HEIGHT - 23), face.hint, ink, size, bold=True)


class TalkBar(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._ringing: Channel | None = None
        self.talk_button = MainTalkButton(context.ptt)
        self.talk_button.setFixedHeight(_HEIGHT)
        self.talk_button.setMinimumWidth(250)
        self.talk_button.setMaximumWidth(440)
        self.talk_button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.back_button = Button(act=context.talk.go_back)
        self.back_button.setFixedSize(100, _HEIGHT)
        self.override_button = OverrideButton(context.ptt, context.desk, context.read_only)
        self.override_button.setFixedSize(96, _HEIGHT)
        self.microphone, self.speaker = Meter("Mic", "Microphone level"), Meter("Speaker", "Speaker level")
        self.message = Message()
        self.answer_button = Button(act=self.answer)
        self.answer_button.setFixedSize(150, _HEIGHT)
        self.answer_button.hide()
        self._meter_timer = QTimer(self, singleShot=True, interval=_METER_MILLISECONDS)
        self._meter_timer.timeout.connect(self.show_levels)
        self._lay_out()
        context.told.connect(self.message.say)
        context.explain_ignored_presses(self)

    def refresh(self, talk_key: str, back_key: str, ringing: Channel | None) -> None:
        context, talk = self._context, self._context.talk
        channels = context.talk_targets
        target = wording.targets(channels, context.desk)
        self._show_subject(channels)
        denied = context.read_only or ("" if channels else "Select a group first.")
        self.talk_button.offer(channels, Face(f"Talk · {talk_key}", f"Talk: {target}", target, denied=denied))
        self.override_button.aim_at(channels)
        home = wording.targets(tuple(talk.selected), context.desk)
        denied = "" if talk.can_go_back else "The talk key is on the selected groups."
        self.back_button.present(
            Face(f"Back · {back_key}", f"Talk key back to: {home}", "" if denied else home, denied=denied)
        )
        self._ringing = ringing
        self.answer_button.setVisible(ringing is not None)
        if ringing:
            caller = context.desk.name(ringing.id)
            self.answer_button.present(
                Face("Answer · F4", f"Answer {caller}", caller, theme().speech, context.read_only, ringing)
            )

    def answer(self) -> None:
        if self._ringing:
            self._context.submit(Call(*addressed_to(self._ringing)))

    def show_levels(self) -> None:
        """Goes on by itself while there is sound, and costs nothing in silence."""
        microphone, speaker = self._context.desk.levels()
        self.microphone.show_level(microphone)
        self.speaker.show_level(speaker)
        if self.microphone.lit or self.speaker.lit or self._context.ptt.keyed:
            self._meter_timer.start()

    def _show_subject(self, channels: tuple[Channel, ...]) -> None:
        context = self._context
        alarm = context.alarms.get(context.talk.alarm_id)
        if alarm and alarm.conditions and channels == (alarm.channel,):
            about = f"{wording.CONDITIONS[alarm.gravest]} · {wording.who(alarm, context.desk)}"
            self.talk_button.show_subject(about, alarm.gravest)
        else:
            names = (context.desk.name(channel.id) for channel in channels[:_MOST_NAMED])
            self.talk_button.show_subject(", ".join(names) if len(channels) > 1 else "", None)

    def _lay_out(self) -> None:
        meters = QVBoxLayout()
        meters.setSpacing(0)
        meters.addWidget(self.microphone)
        meters.addWidget(self.speaker)
        news = QHBoxLayout()
        news.addWidget(self.message, 1)
        news.addWidget(self.answer_button)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(6)
        row.addWidget(self.talk_button, 5)
        row.addWidget(self.back_button)
        row.addWidget(self.override_button)
        row.addLayout(meters)
        row.addLayout(news, 6)
        self.setFixedHeight(_HEIGHT)
