"""The confirmations for cancelling and dismissing. Each acts on the alarm that it was opened for."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QButtonGroup, QRadioButton, QVBoxLayout, QWidget

from console.client.alarm import Alarm, Condition
from console.client.commands import CancelEmergency, Command, Dismiss
from ui.common import choices, wording
from ui.common.choices import Choice
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Face
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet, TextSheet


def cancel_face(context: WindowContext, alarm: Alarm) -> Face:
    """For a button that calls `ask_to_cancel`."""
    subject, summary = alarm.id, wording.summary(alarm, context.desk)
    if not choices.can_cancel(alarm) or alarm.channel is None:
        return (
            dismiss_face(context, alarm)
            if alarm.conditions
            else Face("Cancel…", denied=_nothing_left(context, alarm), subject=subject)
        )
    denied = choices.why_none(choices.cancellations(alarm, context.desk.channel(alarm.channel)))
    return Face("Cancel…", f"Cancel: {summary}", denied=context.read_only or denied, subject=subject)


def dismiss_face(context: WindowContext, alarm: Alarm) -> Face:
    denied = "" if alarm.conditions else _nothing_left(context, alarm)
    if Condition.LINK_LOST in alarm.conditions:
        denied = "This alarm ends when the link is back."
    name = f"Dismiss at this desk only: {wording.summary(alarm, context.desk)}"
    return Face("Dismiss…", name, denied=context.read_only or denied, subject=alarm.id)


def ask_to_cancel(context: WindowContext, alarm: Alarm, *, for_all: bool = False) -> None:
    """Offers to dismiss an alarm that the network cannot be asked to cancel."""
    context.select_alarm(alarm)
    if denied := cancel_face(context, alarm).denied:
        context.warn(denied)
    elif choices.can_cancel(alarm):
        context.open(CancelSheet(context, alarm, for_all))
    else:
        ask_to_dismiss(context, alarm)


def ask_to_dismiss(context: WindowContext, alarm: Alarm) -> None:
    def dismiss(reason: str) -> str:
        now = next((other for other in context.desk.alarms() if other.id == alarm.id), alarm)
        if now.conditions - alarm.conditions or now.raised_at != alarm.raised_at:
            return "The alarm has been raised again since you opened this. Go back and look at it first."
        return context.attempt(Dismiss(alarm.id, reason))

    about = "This takes the alarm off this desk only; the network and other desks are not told. Your reason:"
    context.open(TextSheet(f"Dismiss: {wording.summary(alarm, context.desk)}", about, "Dismiss", dismiss))


class CancelSheet(Sheet):
    def __init__(self, context: WindowContext, alarm: Alarm, for_all: bool) -> None:
        super().__init__("", 560)
        self._context, self._alarm = context, alarm
        self._choices: list[Choice] = []
        self._situation: object = None
        self.about = label(style="muted", wrap=True)
        self.options = QButtonGroup(self)
        self._list = QVBoxLayout()
        self._list.setSpacing(2)
        self.body.addWidget(self.about)
        self.body.addLayout(self._list)
        self.confirm_button = self.add_action("Send cancel", self._confirm)
        self.options.idToggled.connect(self._show_choice)
        context.explain_ignored_presses(self)
        self.refresh()
        allowed = [index for index, choice in enumerate(self._choices) if not choice.denied]
        fitting = [index for index in allowed if _is_for_all(self._choices[index].command) == for_all]
        if fitting:
            self.options.button(fitting[0]).setChecked(True)

    def open_over(self, host: QWidget) -> None:
        super().open_over(host)
        (self.options.checkedButton() or self).setFocus()

    def refresh(self) -> bool:
        """True if what the operator was being asked has changed; they must then choose again."""
        desk, alarm = self._context.desk, self._alarm
        assert alarm.channel
        view = desk.channel(alarm.channel)
        now = next((other for other in view.alarms if other.id == alarm.id), None)
        offered = choices.cancellations(now, view) if now else []
        holders = choices.holder_names(view, desk)
        situation = (offered, holders, now and now.raised_at)
        if situation == self._situation:
            return False
        if self._situation:
            self.problem.setText(
                "This has just changed. Choose again." if now else "This alarm has ended meanwhile."
            )
        self._situation, self._choices = situation, offered
        self.title.setText(f"Cancel for {'this desk' if alarm.own else wording.who(alarm, desk)}?")
        self.setAccessibleName(self.title.text())
        facts = (wording.what(now or alarm), wording.group(alarm, desk), wording.organisation(alarm))
        lines = [" · ".join(filter(None, facts)), holders and f"In emergency: {holders}"]
        lines += dict.fromkeys(choice.denied for choice in offered)
        self.about.setText("\n".join(filter(None, lines)))
        self._list_choices()
        return True

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():
            self.confirm_button.click()

    def _list_choices(self) -> None:
        if (focus := QApplication.focusWidget()) and self.isAncestorOf(focus):
            self.setFocus()  # where Enter does nothing until there is a choice
        for old in self.options.buttons():
            self.options.removeButton(old)
            old.hide()
            old.deleteLater()
        for index, choice in enumerate(self._choices):
            option = QRadioButton(choice.text)
            option.setEnabled(not choice.denied)
            self.options.addButton(option, index)
            self._list.addWidget(option)
        self._show_choice()

    def _show_choice(self) -> None:
        denied = "" if self.options.checkedButton() else "Choose what to cancel."
        self.confirm_button.present(Face("Send cancel", hue=theme().accent, denied=denied))

    def _confirm(self) -> None:
        if not self.refresh():
            self.problem.setText(self._context.attempt(self._choices[self.options.checkedId()].command))
            if not self.problem.text():
                self._context.tell("")  # an earlier refusal must not be taken for the answer to this
                self.close()


def _nothing_left(context: WindowContext, alarm: Alarm) -> str:
    return f"Nothing is left to do at this desk for {wording.summary(alarm, context.desk)}."


def _is_for_all(command: Command) -> bool:
    return isinstance(command, CancelEmergency) and command.everyone
