"""Override: talking over whoever has the floor. One press arms it, and only a second one transmits."""

from PySide6.QtCore import QTimer

from console.desk import Desk
from console.mcptt.terms import Channel
from ui.talk.transmitter import PushToTalk, TalkButton
from ui.theme import theme
from ui.widgets.button import Face

ARMED_MILLISECONDS = 6000


class OverrideButton(TalkButton):
    """It is armed against those talkers on that channel, and against nobody who comes after them."""

    def __init__(self, ptt: PushToTalk, desk: Desk, read_only: str) -> None:
        super().__init__(ptt)
        self._desk, self._read_only = desk, read_only
        self._targets: tuple[Channel, ...] = ()
        self._subject: object = None
        self._armed = QTimer(self, singleShot=True, interval=ARMED_MILLISECONDS)
        self._armed.timeout.connect(lambda: self.aim_at(self._targets))

    @property
    def is_armed(self) -> bool:
        return self._armed.isActive()

    def aim_at(self, channels: tuple[Channel, ...]) -> None:
        desk, self._targets = self._desk, channels
        floor = desk.floor(channels[0]) if len(channels) == 1 else None
        users = tuple(talker.user for talker in floor.talkers) if floor else ()
        if (channels, users) != self._subject:
            self._subject = channels, users
            self._armed.stop()
        if floor and self._ptt.keyed and (floor.overriding or self.isDown()):
            self.offer(channels, Face("Override", "Overriding", "Override", subject=self._subject))
            return
        who = " and ".join(desk.name(user) if user else "someone" for user in users)
        denied = self._read_only or (floor.why_no_override if floor else "Select one group first.")
        name = f"{'Hold to talk over' if self.is_armed else 'Override'} {who or 'the talker'}"
        text, hue = ("Hold to cut in", theme().peril) if self.is_armed else ("Override", None)
        self.present(Face(text, name, "" if denied else who, hue, denied, self._subject))

    def key_transmitter(self) -> None:
        if self.is_armed:
            self._armed.stop()
            self._ptt.override(self._targets[0])
        elif self._ptt.toggles and self._ptt.keyed and self._desk.floor(self._targets[0]).overriding:
            self._ptt.stop()
        else:
            self._armed.start()
            self.unsettle()  # a double click is not two decisions
            self.setDown(False)
            self.aim_at(self._targets)
