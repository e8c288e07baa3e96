"""Sign in: each step of joining a secured network, with the cause if one fails."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QGridLayout, QHBoxLayout, QLabel, QLineEdit, QVBoxLayout, QWidget

from console.client.commands import SignIn, SignOut
from console.client.states import LinkState
from console.desk import JoinStep, StepState
from console.wording import counted
from ui.common.context import WindowContext
from ui.security.summary import summarise
from ui.theme import font, theme
from ui.widgets.button import Button, Face
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet

_LONGEST_TEXT = 500
_MARKS = {
    StepState.WAITING: ("○", "Waiting"),
    StepState.WORKING: ("●", "Working…"),
    StepState.SIGN_IN: ("●", "Press Sign in."),
    StepState.DONE: ("✓", "Done"),
    StepState.DEGRADED: ("!", "Done in part"),
    StepState.FAILED: ("✗", "Failed"),
}


class StepList(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.lines: list[tuple[QLabel, QLabel, QLabel]] = []
        self._steps: Sequence[JoinStep] = ()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 4, 0, 4)
        self._grid.setHorizontalSpacing(10)
        self._grid.setColumnStretch(2, 1)
        self._grid.setColumnMinimumWidth(0, 14)

    def present(self, steps: Sequence[JoinStep]) -> None:
        if steps == self._steps:
            return
        self._steps, colours = steps, theme()
        inks = {
            StepState.WAITING: colours.muted,
            StepState.DONE: colours.speech.line,
            StepState.DEGRADED: colours.peril.line,
            StepState.FAILED: colours.peril.line,
        }
        while len(self.lines) < len(steps):
            self._add_line()
        for step, (mark, name, text) in zip(steps, self.lines, strict=False):
            sign, word = _MARKS[step.state]
            is_problem = step.state in (StepState.DEGRADED, StepState.FAILED)
            mark.setText(sign)
            mark.setAccessibleName(word)
            mark.setStyleSheet(f"color: {inks.get(step.state, colours.accent.line)}")
            name.setText(step.name)
            text.setText(step.text[:_LONGEST_TEXT] or word)
            text.setStyleSheet(f"color: {colours.peril.line if is_problem else colours.muted}")

    def _add_line(self) -> None:
        line = label(), label(), label(wrap=True)
        for column, part in enumerate(line):
            part.setFont(font(13, bold=column < 2))
            part.setAlignment(Qt.AlignmentFlag.AlignTop)
            self._grid.addWidget(part, len(self.lines), column)
        self.lines.append(line)


class SignInSheet(Sheet):
    """Opened for a sign-in, it closes by itself once all has gone well."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__("Sign in", 640)
        self._context = context
        self._has_seen_joining = False
        self.about = label(wrap=True)
        self.steps = StepList()
        self.address = QLineEdit(readOnly=True)
        self.address.setAccessibleName("Address of the login page")
        self.copy_button = Button("Copy", self._copy, name="Copy the address of the login page")
        self._browser = self._browser_help()
        for widget in (self.about, self.steps, self._browser):
            self.body.addWidget(widget)
        self.sign_out_button = Button(act=lambda: ask_to_sign_out(context))
        self.footer.insertWidget(0, self.sign_out_button)
        self.sign_in_button = self.add_action("Sign in", self.sign_in)
        self.close_button.present(Face("Close"))
        context.channels_changed.connect(self.refresh)
        self.refresh()
        if self._has_seen_joining:
            self.setFocusProxy(self.sign_in_button)

    def sign_in(self) -> None:
        self.problem.setText(self._context.attempt(SignIn()))

    def refresh(self) -> None:
        context, status = self._context, self._context.status.security
        assert status
        summary, is_in = summarise(status), status.user is not None and not status.needs_sign_in
        self.title.setText(
            f"Signed in as {context.desk.name(status.user)}" if status.user and is_in else "Sign in"
        )
        self.about.setText(summary.headline[:_LONGEST_TEXT])
        self.steps.present(status.steps)
        self._browser.setVisible(bool(status.login_url))
        if self.address.text() != status.login_url:
            self.address.setText(status.login_url)
            self.address.setCursorPosition(0)
        text = "Open the page again" if status.login_url else "Change the operator" if is_in else "Sign in"
        self.sign_in_button.present(Face(text, hue=None if is_in else theme().accent, subject=text))
        self.sign_out_button.present(Face("Sign out…", denied="" if status.user else "Nobody is signed in."))
        is_done = all(step.state is StepState.DONE for step in status.steps) and not status.login_url
        if not (is_done and context.status.link is LinkState.REGISTERED):
            self._has_seen_joining = True
        elif self._has_seen_joining and self.isVisible():
            context.tell(f"{self.title.text()}. {summary.sentence}")
            self.close()

    def _browser_help(self) -> QWidget:
        box, row = QWidget(), QHBoxLayout()
        row.addWidget(self.address, 1)
        row.addWidget(self.copy_button)
        column = QVBoxLayout(box)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(label("If no page has opened, paste this into a browser on this computer:", "muted"))
        column.addLayout(row)
        return box

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.address.text())
        self._context.tell("Copied the address of the login page.")


class SignOutSheet(Sheet):
    def __init__(self, context: WindowContext) -> None:
        super().__init__("Sign out?")
        self._context = context
        waiting = f" The queue has {counted(len(context.alarms), 'alarm')}." if context.alarms else ""
        about = (
            f"No alarm will reach this desk until someone signs in.{waiting} "
            "To hand the desk over, change the operator instead: the link is then down for only a moment."
        )
        self.body.addWidget(label(about, wrap=True))
        self.confirm_button = self.add_action("Sign out", self._sign_out)

    def _sign_out(self) -> None:
        self.problem.setText(self._context.attempt(SignOut()))
        if not self.problem.text():
            self.close()
            self._context.tell("")  # what it said of the protection no longer holds
            show_sign_in(self._context)


def show_sign_in(context: WindowContext) -> SignInSheet:
    context.open(sheet := SignInSheet(context))
    return sheet


def ask_to_sign_out(context: WindowContext) -> None:
    context.open(SignOutSheet(context))
