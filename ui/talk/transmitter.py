"""Push to talk. Every control works one transmitter, so that any of them can turn it off."""

import time
from collections.abc import Callable, Collection

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QFocusEvent, QHideEvent, QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QWidget

from console.client.commands import Command, Ptt, addressed_to
from console.client.states import CallState
from console.desk import Desk
from console.mcptt.terms import Channel
from console.media.interface import Transmit
from ui.theme import theme
from ui.widgets.button import STEADY_SECONDS, Button, Face

_ON = (Transmit.REQUESTING, Transmit.QUEUED, Transmit.GRANTED)
# Of several channels, the first state in this order is shown: being on the air matters most.
_WORDS = {
    Transmit.GRANTED: "ON AIR",
    Transmit.DENIED: "Denied",
    Transmit.QUEUED: "Queued",
    Transmit.REQUESTING: "Wait…",
}


class PushToTalk(QObject):
    changed = Signal()

    def __init__(self, desk: Desk, submit: Callable[[Command], bool], parent: QObject) -> None:
        super().__init__(parent)
        self.toggles = desk.settings.media.ptt_mode == "toggle"
        self.keyed: dict[Channel, Transmit] = {}  # each with its state when last seen
        self._desk, self._submit = desk, submit

    def press(self, channels: Collection[Channel]) -> None:
        # A CAD system may have keyed the channel through --stdio.
        on = [channel for channel in channels if self._desk.floor(channel).transmit in _ON]
        if self.toggles and (self.keyed or on):
            self._unkey({*self.keyed, *on})
            return
        self._unkey(self.keyed.keys() - set(channels))
        for channel in channels:
            before = self._desk.floor(channel).transmit
            if channel not in self.keyed and self._submit(Ptt(*addressed_to(channel), down=True)):
                self.keyed[channel] = before
        self.changed.emit()

    def override(self, channel: Channel) -> None:
        self._unkey(self.keyed.keys() - {channel})
        before = self._desk.floor(channel).transmit
        if self._submit(Ptt(*addressed_to(channel), down=True, override=True)):
            self.keyed[channel] = before
        self.changed.emit()

    def release(self) -> None:
        if not self.toggles:
            self.stop()

    def stop(self) -> None:
        self._unkey(set(self.keyed))

    def follow(self) -> None:
        """A key that has lost its call or the floor must not stay armed for the next call."""
        for channel, before in list(self.keyed.items()):
            if channel not in self.keyed:  # unkeying another has brought us here again
                continue
            now = self.keyed[channel] = self._desk.floor(channel).transmit
            denied = now is Transmit.DENIED and before is not Transmit.DENIED
            if denied or self._desk.channel(channel).call is CallState.IDLE:
                self._unkey({channel})

    def state(self, channels: Collection[Channel]) -> Transmit:
        states = {self._desk.floor(channel).transmit for channel in channels}
        waiting = Transmit.REQUESTING if any(channel in self.keyed for channel in channels) else Transmit.OFF
        return next((state for state in _WORDS if state in states), waiting)

    def why_silent(self, channels: Collection[Channel]) -> str:
        """A sentence, if nothing can be said on any of them."""
        reasons = [] if self.keyed else list(map(self._why_silent_on, channels))
        return reasons[0] if reasons and all(reasons) else ""

    def _why_silent_on(self, channel: Channel) -> str:
        if self._desk.floor(channel).listen_only:
            return "This desk may only listen to this call."
        return self._desk.channel(channel).speech_problem if self._desk.settings.network else ""

    def _unkey(self, channels: set[Channel]) -> None:
        for channel in channels:
            self.keyed.pop(channel, None)
            self._submit(Ptt(*addressed_to(channel), down=False))
        if channels:
            self.changed.emit()


class TalkButton(Button):
    def __init__(self, ptt: PushToTalk, parent: QWidget | None = None) -> None:
        super().__init__(parent=parent)
        self._ptt = ptt
        self._channels: tuple[Channel, ...] = ()
        self._pressed_at = 0.0
        self.pressed.connect(self._press)
        self.released.connect(ptt.release)

    def offer(self, channels: tuple[Channel, ...], face: Face) -> None:
        self._channels = channels
        state, colours = self._ptt.state(channels), theme()
        hue = {Transmit.OFF: None, Transmit.GRANTED: colours.speech, Transmit.DENIED: colours.peril}
        face = face._replace(text=_WORDS.get(state, face.text), hue=hue.get(state, colours.accent))
        face = face._replace(denied=face.denied or self._ptt.why_silent(channels))
        self.present(face._replace(denied="") if self.isDown() else face)

    def key_transmitter(self) -> None:
        self._ptt.press(self._channels)

    def abandon_press(self) -> None:
        """The transmission stays on the channels that were keyed, until the button is let go."""

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if time.monotonic() - self._pressed_at < 2 * STEADY_SECONDS:  # the first click was on this button too
            self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """A hand that drifts off the button while talking does not cut the sentence."""

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._let_go()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            super().keyPressEvent(event)
        else:
            event.ignore()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._let_go()
        super().focusOutEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self._let_go()

    def _press(self) -> None:
        self._pressed_at = time.monotonic()
        self.key_transmitter()

    def _let_go(self) -> None:
        if self.isDown():
            self.setDown(False)
            self.released.emit()
