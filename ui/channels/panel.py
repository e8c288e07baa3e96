"""The panel of one group or private line."""

from PySide6.QtCore import QRect, QSize
from PySide6.QtGui import QPaintEvent, QResizeEvent

from console.client.commands import Call, HangUp, Listen, addressed_to
from console.client.states import CallState
from console.client.view import ChannelView
from console.mcptt.terms import CallType, Channel, Priority, Right
from ui.channels.controls import MuteButton, SelectBox, Volume, show_cancellations, show_declarations
from ui.channels.look import Look
from ui.channels.originator import LEAST_HEIGHT, LINE_HEIGHT
from ui.channels.originators import OriginatorList
from ui.channels.slot import ChannelSlot, SlotSignals
from ui.common import choices
from ui.common.context import WindowContext
from ui.talk.transmitter import TalkButton
from ui.theme import Hue, theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import RIGHT, Canvas, text_width

_HEAD = 26
_BODY_TOP = _HEAD + 21
_LOW_BUTTON, _TALL_BUTTON = 32, 44
_ROOMY_HEIGHT = 165  # from which the buttons are tall
_PAD = 4
_VOLUME_WIDTH = 52


class ChannelPanel(ChannelSlot):
    SMALLEST, LARGEST, GAP = QSize(216, _BODY_TOP + LEAST_HEIGHT + _LOW_BUTTON + _PAD), QSize(400, 300), 6

    def __init__(self, context: WindowContext, signals: SlotSignals) -> None:
        super().__init__(context, signals)
        self._list_height = 0
        self.select_box = SelectBox(act=lambda: context.talk.toggle(self.key), parent=self)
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
        self.withdraw_button = Button(act=self._withdraw, parent=self)
        self.originators.reordered.connect(self._present_originators)
        context.explain_ignored_presses(self)

    def handle_height(self) -> int:
        return _HEAD

    def present(self, key: Channel) -> None:
        super().present(key)
        self._present_originators()
        self._present_buttons(self.view)
        self._present_listening(self.view)

    def resizeEvent(self, event: QResizeEvent) -> None:
        width, left, top = self.width(), _PAD, self._body().bottom() + 1
        self.select_box.setGeometry(3, 1, 24, 24)
        self.volume.setGeometry(width - _VOLUME_WIDTH - 8, _HEAD, _VOLUME_WIDTH, 24)
        self.mute_button.setGeometry(width - _VOLUME_WIDTH - 34, _HEAD, 24, 24)
        self.withdraw_button.setGeometry(width - _VOLUME_WIDTH - 34, _HEAD, _VOLUME_WIDTH + 30, 22)
        shares = {self.talk_button: 25, self.call_button: 23, self.declare_button: 27, self.cancel_button: 25}
        for button, share in shares.items():
            across = (width - 2 * _PAD + 3) * share // 100
            button.setGeometry(left, top, across - 3, self.height() - top - _PAD)
            left += across
        if self.look:
            self._present_originators()

    def paintEvent(self, event: QPaintEvent) -> None:
        look, colours, width = self.look, theme(), self.width()
        assert look
        hue = self._hue(look)
        if hue and (look.waiting or not look.condition):
            head, ink, state_ink = hue.fill, hue.ink, hue.ink
        elif hue:
            head, ink, state_ink = hue.wash, colours.text, hue.line
        else:
            head, ink = colours.accent.wash if look.has_talk_key else colours.raised, colours.text
            state_ink = colours.fault.line if look.stale else colours.muted
        state_width = text_width(look.state, 10, bold=True) + (14 if look.condition else 0)
        with Canvas(self) as canvas:
            canvas.box(self.rect(), hue.wash if hue and look.waiting else colours.surface)
            canvas.box(QRect(0, 0, width, _HEAD), head)
            if look.condition:
                canvas.shape(width - state_width - 3, _HEAD / 2, 4.5, look.condition, state_ink, look.waiting)
            tag = self.paint_exposure(canvas, look, width - 11 - state_width, _HEAD // 2)
            canvas.name(QRect(28, 0, width - 39 - state_width - tag, _HEAD), look.name, ink, 13, bold=True)
            canvas.text(QRect(0, 0, width - 7, _HEAD), look.state, state_ink, 10, bold=True, align=RIGHT)
            self._paint_body(canvas, look)
            self.paint_edge(canvas, look)

    def _hue(self, look: Look) -> Hue | None:
        if look.condition:
            return theme().hue(look.condition)
        if self.view.call is CallState.RINGING:
            return theme().accent
        return theme().fault if look.unaffiliated else None

    def _paint_body(self, canvas: Canvas, look: Look) -> None:
        colours, width = theme(), self.width()
        calm = (
            colours.fault.line
            if look.stale or look.unaffiliated
            else colours.text
            if look.in_call
            else colours.muted
        )
        ink = colours.speech.line if look.speech else calm
        canvas.dot(14, _HEAD + 12, 3.5, ink, solid=look.in_call)
        line, activity = QRect(25, _HEAD, width - _VOLUME_WIDTH - 60, 24), look.activity
        if text_width(activity, 12, look.speech) > line.width() and not activity.startswith("You"):
            activity = activity.removesuffix(
                " talking"
            )  # the name matters more, and its colour says the rest
        canvas.name(line, activity, ink, 12, bold=look.speech)
        rest = self._body().adjusted(6, self._list_height, -6, 0)
        for text, ink in ((look.talkers, colours.speech.line), (look.patch, colours.accent.line)):
            if text and rest.height() >= LINE_HEIGHT * (2 if look.notice else 1):
                canvas.text(QRect(10, rest.top() + 1, width - 16, LINE_HEIGHT), text, ink, 11, bold=True)
                rest.setTop(rest.top() + LINE_HEIGHT + 1)
        if look.last_heard and not (look.notice or self._list_height) and rest.height() >= 20:
            canvas.name(
                QRect(10, rest.top() + 2, width - 20, 18), f"Last heard {look.last_heard}", colours.muted, 11
            )
        canvas.paragraph(
            rest, look.notice, colours.fault.line if look.unaffiliated else colours.peril.line, 11
        )

    def _body(self) -> QRect:
        buttons = _TALL_BUTTON if self.height() >= _ROOMY_HEIGHT else _LOW_BUTTON
        return self.rect().adjusted(_PAD, _BODY_TOP, -_PAD, -buttons - _PAD)

    def _present_originators(self) -> None:
        look = self.look
        lines = 2 * bool(look.notice) + bool(look.patch) + bool(look.talkers) if look else 0
        for_notice = lines * (LINE_HEIGHT + 1)
        if (height := self.originators.present(self.view, self._body(), for_notice)) != self._list_height:
            self._list_height = height
            self.update()

    def _present_buttons(self, view: ChannelView) -> None:
        key, name, read_only = view.channel, view.name, self._context.read_only
        right = {CallType.PRIVATE: Right.PRIVATE_CALL, CallType.PREARRANGED: Right.PREARRANGED_CALL}.get(
            view.call_type
        )
        no_call = read_only or (view.denied.get(right, "") if right and view.call is CallState.IDLE else "")
        self.talk_button.offer((key,), Face("Talk", f"Talk: {name}", denied=no_call, subject=key))
        if view.call is CallState.RINGING:
            text, hue = "Answer", theme().speech
        elif view.ambient:
            text, hue = "Stop", None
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
        verb, hue = ("Unselect", accent) if self._context.talk.is_selected(key) else ("Select", None)
        self.select_box.present(Face("", f"{verb} {name}", hue=hue, denied=read_only, subject=key))
        verb, hue = ("Unmute", accent) if listening.muted else ("Mute", None)
        self.mute_button.present(Face("", f"{verb} {name}", hue=hue, denied=read_only, subject=key))
        # While a declaration is being sent again, the way to stop it takes the place of the sound controls.
        self.withdraw_button.present(Face("Withdraw", f"Withdraw: {name}", denied=read_only, subject=key))
        self.withdraw_button.setVisible(view.withdrawal is not None)
        for control in (self.mute_button, self.volume):
            control.setVisible(view.withdrawal is None)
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

    def _withdraw(self) -> None:
        if self.view.withdrawal:
            self._context.submit(self.view.withdrawal)

    def _toggle_muted(self) -> None:
        self._context.submit(
            Listen(*addressed_to(self.key), muted=not self._context.desk.listening(self.key).muted)
        )

    def _set_volume(self) -> None:
        self._context.submit(Listen(*addressed_to(self.key), volume=self.volume.sliderPosition() / 100))
