"""The panel of one group or private line."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QContextMenuEvent, QKeyEvent, QMouseEvent, QPaintEvent, QResizeEvent

from console.client.commands import Call, HangUp, Listen, addressed_to
from console.client.states import CallState
from console.client.view import ChannelView
from console.mcptt.terms import CallType, Channel, Priority, Right
from ui.alarms.report import channel_facts
from ui.channels.controls import (
    ButtonMenu,
    MuteButton,
    SelectBox,
    Volume,
    show_cancellations,
    show_declarations,
)
from ui.channels.look import Look, look_of
from ui.channels.originator import LEAST_HEIGHT, LINE_HEIGHT
from ui.channels.originators import OriginatorList
from ui.common import choices
from ui.common.context import WindowContext
from ui.talk.transmitter import TalkButton
from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import RIGHT, Canvas, text_width
from ui.widgets.plain import tip
from ui.widgets.sheet import ReadingSheet
from ui.widgets.slots import Slot

_HEAD = 26
_BODY_TOP = _HEAD + 22
_BUTTON_HEIGHT = 44
_PAD = 4
_VOLUME_WIDTH = 52
SMALLEST = QSize(236, _BODY_TOP + LEAST_HEIGHT + _BUTTON_HEIGHT + _PAD)
LARGEST = QSize(370, 240)


class ChannelPanel(Slot[Channel]):
    view: ChannelView

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self._context = context
        self.look: Look | None = None
        self._list_height = 0
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.select_box = SelectBox(act=self._toggle_selected, parent=self)
        self.originators = OriginatorList(context, self)
        self.talk_button = TalkButton(context.ptt, self)
        self.call_button = Button(act=self._call, parent=self)
        self.declare_button = Button(act=self._declare, parent=self)
        self.cancel_button = Button(
            act=lambda: show_cancellations(context, self.view, self.cancel_button), parent=self
        )
        self.mute_button = MuteButton(act=self._toggle_muted, parent=self)
        self.volume = Volume(self)
        self.volume.setEnabled(not context.read_only)
        self.volume.actionTriggered.connect(self._set_volume)
        context.explain_ignored_presses(self)

    def present(self, key: Channel) -> None:
        self.key = key
        self.view = view = self._context.desk.channel(key)
        look = look_of(view, self._context)
        if look != self.look:
            self.look = look
            self.setAccessibleName(
                ", ".join(filter(None, (look.name, look.state, look.activity, look.notice)))
            )
            self.setToolTip(tip(look.notice))
            self.update()
        self._present_originators()
        self._present_buttons(view)
        self._present_listening(view)

    def resizeEvent(self, event: QResizeEvent) -> None:
        width, left = self.width(), _PAD
        self.select_box.setGeometry(3, 1, 24, 24)
        self.volume.setGeometry(width - _VOLUME_WIDTH - 8, _HEAD, _VOLUME_WIDTH, 24)
        self.mute_button.setGeometry(width - _VOLUME_WIDTH - 34, _HEAD, 24, 24)
        shares = {self.talk_button: 25, self.call_button: 25, self.declare_button: 26, self.cancel_button: 24}
        for button, share in shares.items():
            across = (width - 2 * _PAD + 3) * share // 100
            button.setGeometry(left, self.height() - _BUTTON_HEIGHT - _PAD, across - 3, _BUTTON_HEIGHT)
            left += across
        if self.look:
            self._present_originators()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        on_heading = event.button() == Qt.MouseButton.LeftButton and event.position().y() < _HEAD
        if on_heading and not self._context.read_only:
            self._context.select_only(self.key)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The first click may have closed a menu or a sheet that lay here."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._context.select_only(self.key)
        elif event.key() == Qt.Key.Key_Space:
            self.select_box.click()
        else:
            event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        context, view, menu = self._context, self.view, ButtonMenu(self)
        menu.offer(
            f"Address and states of {view.name}",
            lambda: context.open(ReadingSheet(view.name, channel_facts(view))),
        )
        menu.popup(event.globalPos())

    def paintEvent(self, event: QPaintEvent) -> None:
        look, colours, width = self.look, theme(), self.width()
        assert look
        ringing = colours.accent if self.view.call is CallState.RINGING else None
        hue = colours.hue(look.condition) if look.condition else ringing
        ink = hue.ink if hue else colours.text
        state_width = text_width(look.state, 11, bold=True)
        with Canvas(self) as canvas:
            canvas.box(self.rect(), hue.wash if hue else colours.surface)
            canvas.box(
                QRect(0, 0, width, _HEAD),
                hue.fill if hue else colours.accent.wash if look.selected else colours.raised,
            )
            if look.condition:
                canvas.shape(width - state_width - 17, _HEAD / 2, 4.5, look.condition, ink)
            name_width = width - 40 - state_width - (16 if look.condition else 0)
            canvas.text(QRect(29, 0, name_width, _HEAD), look.name, ink, 13, bold=True)
            state_ink = ink if hue else colours.fault.line if look.stale else colours.muted
            canvas.text(
                QRect(0, 0, width - 8, _HEAD), look.state, state_ink, 11, bool(hue or look.stale), RIGHT
            )
            self._paint_body(canvas, look)
            if self.hasFocus():
                canvas.box(self.rect(), line=colours.text, weight=2)
            elif look.stale:
                canvas.box(self.rect(), line=colours.fault.line, dashed=True)
            elif look.selected:
                canvas.box(self.rect(), line=colours.accent.line, weight=2)
            else:
                canvas.box(self.rect(), line=hue.fill if hue else colours.rule)

    def _paint_body(self, canvas: Canvas, look: Look) -> None:
        colours, width = theme(), self.width()
        calm = colours.fault.line if look.stale else colours.text if look.in_call else colours.muted
        ink = colours.speech.line if look.speech else calm
        canvas.dot(14, _HEAD + 12, 3.5, ink, solid=look.in_call)
        canvas.text(
            QRect(25, _HEAD, width - _VOLUME_WIDTH - 60, 24), look.activity, ink, 12, bold=look.speech
        )
        rest = self._body().adjusted(6, self._list_height, -6, 0)
        canvas.paragraph(rest, look.notice, colours.peril.line, 11)

    def _body(self) -> QRect:
        return self.rect().adjusted(_PAD, _BODY_TOP, -_PAD, -_BUTTON_HEIGHT - _PAD)

    def _present_originators(self) -> None:
        for_notice = 2 * LINE_HEIGHT + 2 if self.look and self.look.notice else 0
        if (height := self.originators.present(self.view, self._body(), for_notice)) != self._list_height:
            self._list_height = height
            self.update()

    def _present_buttons(self, view: ChannelView) -> None:
        key, name, read_only = view.channel, view.name, self._context.read_only
        right = {CallType.PRIVATE: Right.PRIVATE_CALL, CallType.PREARRANGED: Right.PREARRANGED_CALL}.get(
            view.call_type
        )
        no_call = read_only or (view.denied.get(right, "") if right and view.call is CallState.IDLE else "")
        self.talk_button.offer((key,), Face("PTT", f"Push to talk: {name}", denied=no_call, subject=key))
        if view.call is CallState.RINGING:
            text, hue = "Answer", theme().speech
        elif view.call is CallState.IDLE:
            joins = not key.private and (
                view.call_type is CallType.CHAT or view.priority is not Priority.NORMAL
            )
            text, hue = "Join" if joins else "Call", None
        else:
            text, hue = "Hang up" if key.private else "Leave", None
        leaves = view.call in (CallState.CALLING, CallState.ACTIVE)
        self.call_button.present(
            Face(text, f"{text}: {name}", hue=hue, denied=no_call, subject=(key, leaves))
        )
        if view.call is CallState.RINGING:
            face = Face("Decline", f"Decline: {name}", denied=read_only, subject=(key, view.call))
        else:
            denied = choices.why_none(choices.declarations(view))
            face = Face(
                "Declare",
                f"Declare an emergency: {name}",
                has_menu=True,
                denied=read_only or denied,
                subject=key,
            )
        self.declare_button.present(face)
        denied = read_only or ("" if view.alarms else "There is nothing to cancel.")
        self.cancel_button.present(
            Face("Cancel", f"Cancel an alarm: {name}", has_menu=True, denied=denied, subject=key)
        )

    def _present_listening(self, view: ChannelView) -> None:
        key, name, read_only, accent = view.channel, view.name, self._context.read_only, theme().accent
        listening = self._context.desk.listening(key)
        deed, hue = ("Unselect", accent) if self._context.is_selected(key) else ("Select", None)
        self.select_box.present(Face("", f"{deed} {name}", hue=hue, denied=read_only, subject=key))
        deed, hue = ("Unmute", accent) if listening.muted else ("Mute", None)
        self.mute_button.present(Face("", f"{deed} {name}", hue=hue, denied=read_only, subject=key))
        self.volume.setAccessibleName(f"Volume of {name}")
        if not self.volume.isSliderDown():
            self.volume.setValue(round(listening.volume * 100))

    def _call(self) -> None:
        to = addressed_to(self.key)
        self._context.submit(
            Call(*to) if self.view.call in (CallState.IDLE, CallState.RINGING) else HangUp(*to)
        )

    def _declare(self) -> None:
        if self.view.call is CallState.RINGING:
            self._context.submit(HangUp(*addressed_to(self.key)))
        else:
            show_declarations(self._context, self.view, self.declare_button)

    def _toggle_selected(self) -> None:
        self._context.toggle_selected(self.key)

    def _toggle_muted(self) -> None:
        self._context.submit(
            Listen(*addressed_to(self.key), muted=not self._context.desk.listening(self.key).muted)
        )

    def _set_volume(self) -> None:
        self._context.submit(Listen(*addressed_to(self.key), volume=self.volume.sliderPosition() / 100))
