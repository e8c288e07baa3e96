"""The time slider of a replay."""

import math
import time
from collections.abc import Callable

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QStyle,
    QStyleOptionSlider,
    QWidget,
)

from console.errors import ConsoleError
from console.replay import Replay
from console.wording import clock
from ui.theme import theme

_SPEEDS = (1, 2, 5, 20, 100)
_TICK_MILLISECONDS = 100
_STEPS_A_SECOND = 10
_LAST_STEP = 2**31 - 1
_WORD_WIDTH = 72


class _JumpingSlider(QSlider):
    """The handle comes to the pointer and follows it. Qt's own slider would go a page towards it."""

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(True)
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            option = QStyleOptionSlider()
            self.initStyleOption(option)
            handle = self.style().subControlRect(
                QStyle.ComplexControl.CC_Slider, option, QStyle.SubControl.SC_SliderHandle, self
            )
            along, span = round(event.position().x() - handle.width() / 2), self.width() - handle.width()
            self.setValue(QStyle.sliderValueFromPosition(0, self.maximum(), along, span))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self.setSliderDown(False)


class ReplayBar(QWidget):
    """`reload` makes the window read everything again, after a jump."""

    def __init__(self, replay: Replay, reload: Callable[[], None]) -> None:
        super().__init__()
        self._replay, self._reload = replay, reload
        self._wanted = replay.time()
        self._jumped = False
        self._ticked = time.monotonic()
        self.shift_choice = QComboBox()
        self.shift_choice.setAccessibleName("Shift")
        for shift in replay.shifts:
            self.shift_choice.addItem(
                f"{clock(shift.began, '%a %d %b %Y, %H:%M')} to {clock(shift.ended, '%H:%M')}"
            )
        self.shift_choice.setCurrentIndex(replay.shifts.index(replay.shift))
        self.shift_choice.currentIndexChanged.connect(self._choose_shift)
        self.play_button = QPushButton("Play")
        self.play_button.setCheckable(True)
        self.play_button.toggled.connect(self._play)
        self.next_button = QPushButton("Next event")
        self.next_button.clicked.connect(self._step)
        self.slider = _JumpingSlider(Qt.Orientation.Horizontal)
        self.slider.setSingleStep(_STEPS_A_SECOND)
        self.slider.setPageStep(30 * _STEPS_A_SECOND)
        self.slider.setAccessibleName("Time")
        self.slider.valueChanged.connect(
            lambda steps: self._jump(replay.shift.began + steps / _STEPS_A_SECOND)
        )
        self.clock = QLabel(textFormat=Qt.TextFormat.PlainText)
        # Words that change must not stretch the slider under the pointer.
        self.clock.setMinimumWidth(_WORD_WIDTH)
        self.play_button.setFixedWidth(_WORD_WIDTH)
        self.speed = QComboBox()
        self.speed.setAccessibleName("Speed")
        self.speed.addItems([f"Speed \N{MULTIPLICATION SIGN}{speed}" for speed in _SPEEDS])
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 4, 10, 4)
        for widget in (
            self.shift_choice,
            self.play_button,
            self.next_button,
            self.speed,
            self.slider,
            self.clock,
        ):
            row.addWidget(widget, stretch=widget is self.slider)
        self._timer = QTimer(self, interval=_TICK_MILLISECONDS)
        self._timer.timeout.connect(self._tick)
        self._choose_shift(self.shift_choice.currentIndex())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), theme().replay.wash)

    def halt(self) -> None:
        self.play_button.setChecked(False)
        self._timer.stop()

    def _choose_shift(self, index: int) -> None:
        shift = self._replay.shifts[index]
        self._replay.choose(shift)
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(min(_LAST_STEP, math.ceil((shift.ended - shift.began) * _STEPS_A_SECOND)))
        self._jump(shift.began)

    def _play(self, playing: bool) -> None:
        self.play_button.setText("Pause" if playing else "Play")
        if playing:
            self._jump(self._replay.shift.began if self._wanted >= self._replay.shift.ended else self._wanted)

    def _step(self) -> None:
        self.play_button.setChecked(False)
        self._jump(max(self._wanted, self._replay.next_event or 0))

    def _jump(self, to: float) -> None:
        self._wanted, self._jumped, self._ticked = to, True, time.monotonic()
        if not self._timer.isActive():
            self._timer.start()

    def _tick(self) -> None:
        replay, now = self._replay, time.monotonic()
        if self.play_button.isChecked() and not self._jumped and not self.slider.isSliderDown():
            self._wanted += (now - self._ticked) * _SPEEDS[self.speed.currentIndex()]
        self._ticked = now
        try:
            arrived = replay.seek(self._wanted, quietly=self._jumped)
        except ConsoleError as problem:
            self.halt()
            self.clock.setText(str(problem))
            return
        self._timer.setInterval(_TICK_MILLISECONDS if arrived else 0)
        self.clock.setText(clock(replay.time(), "%H:%M:%S") if arrived else "Seeking…")
        if arrived:
            self._arrive()

    def _arrive(self) -> None:
        shift = self._replay.shift
        if self._jumped:
            self._jumped = False
            self._reload()
        with QSignalBlocker(self.slider):
            self.slider.setValue(min(_LAST_STEP, round((self._wanted - shift.began) * _STEPS_A_SECOND)))
        self.next_button.setEnabled(self._replay.next_event is not None)
        if self._wanted >= shift.ended or not self.play_button.isChecked():
            self.halt()
