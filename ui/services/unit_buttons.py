"""The row of buttons that acts on one unit: on the selected alarm, and in the unit directory."""

from functools import partial

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from console.client.commands import (
    Call,
    Command,
    HangUp,
    ListenTo,
    Locate,
    MoveUser,
    OpenMicrophone,
    RequestCallBack,
    WithdrawCallBack,
)
from console.client.messaging import Urgency
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel, Right
from ui.common.command_button import CommandButton
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.menu import ButtonMenu
from ui.widgets.painting import text_width
from ui.widgets.pick_sheet import PickSheet

_TEXTS = ("Locate", "Follow", "Listen", "Open mic", "Text", "More")
_HEIGHT, _GAP, _PAD = 28, 3, 14


class UnitButtons(QWidget):
    """No button moves when its word changes. Signals: `used` when one is pressed."""

    used = Signal()

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self._user: Identity | None = None
        self.locate_button, self.follow_button, self.listen_button, self.microphone_button = (
            CommandButton(context, self) for _ in range(4)
        )
        self.text_button = Button(act=self._write, parent=self)
        self.more_button = Button(act=self._show_more, parent=self)
        self._buttons = self.findChildren(Button)
        self._widths = [text_width(text, 12) + _PAD for text in _TEXTS]
        self._widths[-1] += 10  # for its arrow
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        for button in self._buttons:
            button.clicked.connect(self.used)

    def sizeHint(self) -> QSize:
        return QSize(sum(self._widths) + _GAP * (len(_TEXTS) - 1), _HEIGHT)

    def resizeEvent(self, event: QResizeEvent) -> None:
        spare, left = (self.width() - self.sizeHint().width()) / len(_TEXTS), 0.0
        for button, width in zip(self._buttons, self._widths, strict=True):
            button.setGeometry(round(left), 0, round(width + spare), _HEIGHT)
            left += width + spare + _GAP

    def show_nobody(self, reason: str) -> None:
        self._user = None
        for button, text in zip(self._buttons, _TEXTS, strict=True):
            button.present(Face(text, denied=self._context.read_only or reason, subject=()))

    def show_unit(self, user: Identity, group: Identity | None = None) -> None:
        """`group` is that of the alarm in hand, if there is one."""
        context, desk, colours = self._context, self._context.desk, theme()
        self._user, name, unit = user, desk.name(user), desk.services.unit(user)
        self.locate_button.offer("Locate", f"Locate {name}", Locate(user))
        if unit and unit.followed:
            self.follow_button.offer("Follow", f"Stop following {name}", Locate(user, False), colours.accent)
        else:
            self.follow_button.offer(
                "Follow", f"Follow {name}: ask again and again where they are", Locate(user, True)
            )
        if desk.channel(line := Channel(user, private=True)).ambient:
            self.listen_button.offer("Stop", f"Stop listening to {name}", HangUp(user=user), colours.speech)
        else:
            self.listen_button.offer("Listen", f"Listen to {name}, whose radio shows nothing", ListenTo(user))
        self.microphone_button.offer(
            "Open mic", f"Open the microphone of {name}", OpenMicrophone(user, group)
        )
        self.text_button.present(
            Face("Text", f"Write to {name}", denied=context.why_no_text(line), subject=user)
        )
        self.more_button.present(
            Face("More", f"Call or move {name}", denied=context.read_only, subject=user, has_menu=True)
        )

    def _write(self) -> None:
        if self._user:
            self._context.conversation_wanted.emit(Channel(self._user, private=True))

    def _show_more(self) -> None:
        context, user, menu = self._context, self._user, ButtonMenu(self.more_button)
        assert user
        name, groups = context.desk.name(user), context.desk.settings.groups

        def offer(text: str, command: Command, denied: str = "") -> None:
            menu.offer(text, partial(context.submit, command), denied or context.why_not(command))

        rights = context.desk.channel(Channel(user, private=True)).denied
        offer(f"Call {name} privately", Call(user=user), rights.get(Right.PRIVATE_CALL, ""))
        reasons = [context.why_not(MoveUser(user, group.id)) for group in groups] or ["There is no group."]
        denied = reasons[0] if all(reasons) else ""
        menu.offer(f"Move {name} to another group…", partial(ask_to_move, context, user), denied)
        menu.addSeparator()
        offer(f"Ask {name} to call back", RequestCallBack(user))
        offer(f"Ask {name} to call back urgently", RequestCallBack(user, Urgency.HIGH))
        offer("Withdraw the request to call back", WithdrawCallBack(user))
        menu.drop()


def ask_to_move(context: WindowContext, user: Identity) -> None:
    desk = context.desk
    context.open(
        PickSheet(
            f"Move {desk.name(user)} to another group",
            "Their radio is asked to select the group that you choose.",
            "Move",
            {group.id: desk.name(group.id) for group in desk.settings.groups},
            lambda chosen: context.attempt(MoveUser(user, chosen[0])),
        )
    )
