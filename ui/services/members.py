"""Who is affiliated to a group and who is in its call."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox, QFrame, QHBoxLayout, QSizePolicy, QVBoxLayout

from console.client.commands import Members
from console.client.services.views import ListSource, MemberList, MembersView
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from ui.common.context import WindowContext
from ui.theme import font, theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import shortened
from ui.widgets.plain import label, tip
from ui.widgets.table import Rows, Table

_WIDEST_GROUP = 300
_SENTENCE_END = re.compile(r"(?<=\.)\s+")


class Person(NamedTuple):
    name: str
    aliases: str
    affiliated: str
    in_call: str
    id: Identity


class MembersPane(QFrame):
    """It shows the group of the talk key or of the alarm that the operator picks, until another is chosen."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context = context
        self._groups: Sequence[Channel] = ()
        self._asked_about: Channel | None = None
        self._refusal = ""
        self.group_box = QComboBox()
        self.group_box.setAccessibleName("Group whose members are listed")
        self.group_box.setFixedWidth(150)
        self.group_box.view().setMinimumWidth(_WIDEST_GROUP + 30)
        self.group_box.currentIndexChanged.connect(self.refresh)
        self.summary = label(wrap=True)
        self.summary.setFont(font(11))
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.text_button = Button(act=lambda: context.conversation_wanted.emit(self.group))
        headings = ("Name", "Functional alias", "Affiliated", "In the call")
        self.rows = Rows[Person](headings, lambda person: person[:4], lambda _: theme().text)
        self.table = Table("Members", self.rows, (0, 0, 110, 110))
        self.table.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.table.setToolTip("Double-click a unit, or press Enter, to find it under Units")
        self.table.activated.connect(lambda index: context.unit_wanted.emit(self.rows.rows[index.row()].id))
        tools = QHBoxLayout()
        tools.setSpacing(8)
        tools.addWidget(self.group_box)
        tools.addWidget(self.summary, 1)
        tools.addWidget(self.text_button)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(2)
        column.addLayout(tools)
        column.addWidget(self.table)
        self.setFocusProxy(self.group_box)

    @property
    def group(self) -> Channel | None:
        index = self.group_box.currentIndex()
        return self._groups[index] if 0 <= index < len(self._groups) else None

    def offer_groups(self, groups: Sequence[Channel]) -> None:
        shown, self._groups, box = self.group, groups, self.group_box
        box.blockSignals(True)
        box.clear()
        box.addItems([shortened(self._context.desk.name(group.id), _WIDEST_GROUP, 13) for group in groups])
        box.blockSignals(False)
        self.show_group(shown)

    def show_group(self, group: Channel | None) -> None:
        if group and group in self._groups:
            self.group_box.setCurrentIndex(self._groups.index(group))

    def refresh(self) -> None:
        if not self.isVisible() or not self.isEnabled():  # behind another tab
            return
        context, group = self._context, self.group
        if group is None:
            self.rows.show_rows(())
            self.summary.setText("This desk has no groups.")
            self.text_button.present(Face("Text", denied="There is no group."))
            return
        if (group != self._asked_about or self._refusal) and not context.read_only:
            self._asked_about = group
            self._refusal = context.why_not(Members(group.id)) or context.attempt(Members(group.id))
        view, name = context.desk.services.members(group.id), context.desk.name(group.id)
        if (people := _people(view)) != self.rows.rows:
            self.rows.show_rows(people)
        remarks = f"{view.affiliated.note} {view.in_call.note} {self._refusal}"
        notes = dict.fromkeys(filter(None, _SENTENCE_END.split(remarks.strip())))
        counts = f"{len(view.affiliated.members)} affiliated · {len(view.in_call.members)} in the call"
        self.summary.setText(" ".join(notes) or ("Asking the network…" if view.is_waiting else counts))
        self.summary.setToolTip(tip(self.summary.text()))
        self.text_button.present(
            Face("Text", f"Write to {name}", denied=context.why_no_text(group), subject=group)
        )

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.EnabledChange:
            self.refresh()
        super().changeEvent(event)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()


def _people(view: MembersView) -> list[Person]:
    """Those in the call come first. Only the network's word is shown as a plain yes."""

    def marks(listed: MemberList) -> dict[Identity, str]:
        word = "✓ Yes" if listed.source is ListSource.NETWORK else "Probably"
        return {member.id: word for member in listed.members}

    affiliated, in_call = marks(view.affiliated), marks(view.in_call)
    names: dict[Identity, str] = {}
    aliases: dict[Identity, dict[str, None]] = {}
    for member in (*view.in_call.members, *view.affiliated.members):
        names[member.id] = member.name
        aliases.setdefault(member.id, {}).update(dict.fromkeys(alias.short for alias in member.aliases))
    return [
        Person(name, ", ".join(aliases[user]), affiliated.get(user, ""), in_call.get(user, ""), user)
        for user, name in names.items()
    ]
