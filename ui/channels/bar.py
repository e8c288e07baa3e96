"""The bar above the groups: the main push to talk, the meters, a ringing call and the console's last word."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QMouseEvent, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from console.client.commands import Call, addressed_to
from console.mcptt.terms import Channel
from ui.common.context import WindowContext
from ui.talk.transmitter import TalkButton
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.meter import Meter
from ui.widgets.painting import Canvas
from ui.widgets.plain import tip

_HEIGHT = 44
_MESSAGE_MILLISECONDS = 15_000
_METER_MILLISECONDS = 80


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


class TalkBar(QWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._ringing: Channel | None = None
        self.talk_button = TalkButton(context.ptt)
        self.talk_button.setFixedSize(176, _HEIGHT)
        self.microphone, self.speaker = Meter("Mic", "Microphone level"), Meter("Speaker", "Speaker level")
        self.message = Message()
        self.answer_button = Button(act=self.answer)
        self.answer_button.setFixedSize(150, _HEIGHT)
        self.answer_button.hide()
        self.search = QLineEdit(placeholderText="Find a group", clearButtonEnabled=True)
        self.search.setAccessibleName("Find a group")
        self.search.setFixedWidth(130)
        self._meter_timer = QTimer(self, singleShot=True, interval=_METER_MILLISECONDS)
        self._meter_timer.timeout.connect(self.show_levels)
        self._lay_out()
        context.told.connect(self.message.say)
        context.explain_ignored_presses(self)

    def refresh(self, ptt_key: str, ringing: Channel | None) -> None:
        context = self._context
        channels = context.talk_targets
        target = (
            context.desk.name(channels[0].id)
            if len(channels) == 1
            else f"{len(channels) or 'No'} groups selected"
        )
        if channels and channels[0].private:
            target = f"Private: {target}"
        denied = context.read_only or ("" if channels else "Select a group first.")
        self.talk_button.offer(
            channels, Face(f"Talk · {ptt_key}", f"Push to talk: {target}", target, denied=denied)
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

    def _lay_out(self) -> None:
        meters = QVBoxLayout()
        meters.setSpacing(0)
        meters.addWidget(self.microphone)
        meters.addWidget(self.speaker)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 14, 0)
        row.setSpacing(10)
        row.addWidget(self.talk_button)
        row.addLayout(meters)
        row.addWidget(self.message, 1)
        row.addWidget(self.answer_button)
        row.addWidget(self.search)
        self.setFixedHeight(_HEIGHT)
