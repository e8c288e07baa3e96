"""A confirmation that follows the network while it is open, and is void if its question changes."""

from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import (
    QApplication,
    QButtonGroup,
    QHBoxLayout,
    QLabel,
    QRadioButton,
    QVBoxLayout,
    QWidget,
)

from ui.common.choices import Choice
from ui.common.context import WindowContext
from ui.theme import theme
from ui.widgets.button import Face
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet

_LONGEST_OPTION = 600


class Question(NamedTuple):
    title: str
    about: list[str]
    choices: list[Choice]
    subject: object  # whatever else, if it changes, makes it another question
    ended: str = ""  # a sentence, if there is nothing left to ask


class _OptionText(QLabel):
    """Beside a radio button, whose own text could not wrap round a list of names."""

    def __init__(self, button: QRadioButton, text: str) -> None:
        super().__init__(text[:_LONGEST_OPTION], textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self._button = button

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._button.setFocus()
        self._button.click()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The first click opened this sheet, and was not meant for an option."""


class ChoiceSheet(Sheet):
    def __init__(self, context: WindowContext, action: str) -> None:
        super().__init__("", 580)
        self._context, self._action = context, action
        self._asked: Question | None = None
        self._rows: list[QWidget] = []
        self.about = label(style="muted", wrap=True)
        self.options = QButtonGroup(self)
        self._list = QVBoxLayout()
        self._list.setSpacing(4)
        self.body.addWidget(self.about)
        self.body.addLayout(self._list)
        self.confirm_button = self.add_action(action, self._confirm)
        self.options.idToggled.connect(self._show_choice)
        context.explain_ignored_presses(self)
        context.channels_changed.connect(self.refresh)

    def question(self) -> Question:
        raise NotImplementedError

    def choose_first(self) -> None:
        if allowed := next((option for option in self.options.buttons() if option.isEnabled()), None):
            allowed.setChecked(True)

    def open_over(self, host: QWidget) -> None:
        for other in host.findChildren(ChoiceSheet):
            other.close()
        super().open_over(host)
        (self.options.checkedButton() or self).setFocus()

    def refresh(self) -> bool:
        """True if what the operator was being asked has changed; they must then choose again."""
        before, question = self._asked, self.question()
        self._asked = question
        self.title.setText(question.title)
        self.setAccessibleName(question.title)
        reasons = dict.fromkeys(choice.denied for choice in question.choices if choice.denied)
        self.about.setText("\n".join((*question.about, *reasons)))
        if before and (before.choices, before.subject) == (question.choices, question.subject):
            return False
        if before:
            self.problem.setText(question.ended or "This has just changed. Choose again.")
        self._list_choices(question.choices)
        return True

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif not event.isAutoRepeat():
            self.confirm_button.click()

    def _list_choices(self, choices: list[Choice]) -> None:
        if (focus := QApplication.focusWidget()) and self.isAncestorOf(focus):
            self.setFocus()  # where Enter does nothing until there is a choice
        for option in self.options.buttons():
            self.options.removeButton(option)
        for old in self._rows:
            old.hide()
            old.deleteLater()
        self._rows = [self._add_option(index, choice) for index, choice in enumerate(choices)]
        self._show_choice()

    def _add_option(self, index: int, choice: Choice) -> QWidget:
        row, option = QWidget(), QRadioButton()
        option.setAccessibleName(choice.text)
        line = QHBoxLayout(row)
        line.setContentsMargins(0, 0, 0, 0)
        line.setSpacing(0)
        line.addWidget(option)
        line.addWidget(_OptionText(option, choice.text), 1)
        row.setEnabled(not choice.denied)
        self.options.addButton(option, index)
        self._list.addWidget(row)
        return row

    def _show_choice(self) -> None:
        denied = "" if self.options.checkedButton() else "Choose one first."
        self.confirm_button.present(Face(self._action, hue=theme().accent, denied=denied))

    def _confirm(self) -> None:
        if not self.refresh() and self._asked:
            command = self._asked.choices[self.options.checkedId()].command
            self.problem.setText(self._context.attempt(command))
            if not self.problem.text():
                self._context.tell("")  # an earlier refusal must not be taken for the answer to this
                self.close()
