"""The event log, with its search, its filters and what can be done with an entry."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QFrame, QHBoxLayout, QLineEdit, QSizePolicy, QVBoxLayout

from console.client.commands import Recall
from console.client.events import Entry, EventKind
from console.errors import ConsoleError
from console.journal.search import Filter
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.wording import clock
from ui.common.context import WindowContext
from ui.common.files import save
from ui.log.entry import show_entry
from ui.log.table import LogTable
from ui.widgets.button import Button, Face
from ui.widgets.painting import shortened
from ui.widgets.plain import label
from ui.widgets.sheet import FileSheet

_TYPING_MILLISECONDS = 150
_WIDEST_GROUP = 320
_LEAST_TOOL_WIDTH = 50
_NO_RECORDING = "Choose a transmission that is still kept."


def _kinds(first: EventKind, last: EventKind) -> frozenset[EventKind]:
    kinds = list(EventKind)
    return frozenset(kinds[kinds.index(first) : kinds.index(last) + 1])


KINDS = {
    "All events": frozenset[EventKind](),
    "Alarms": _kinds(EventKind.ALERT_RAISED, EventKind.UNREADABLE)
    | {EventKind.RESTORED, EventKind.ESCALATED},
    "Requests": _kinds(EventKind.REQUESTED, EventKind.NOT_CONFIRMED),
    "Operator": _kinds(EventKind.ACKNOWLEDGED, EventKind.OPERATOR_CHANGED),
    "Calls": _kinds(EventKind.CALL_RINGING, EventKind.CALL_MISSED),
    "Speech": _kinds(EventKind.FLOOR_GRANTED, EventKind.TRANSMISSION) | {EventKind.TEXT},
    "Messages": _kinds(EventKind.TEXT_SENT, EventKind.TEXT),
    "Positions": frozenset({EventKind.LOCATED}),
    "Patches": _kinds(EventKind.PATCHED, EventKind.UNPATCHED),
    "System": _kinds(EventKind.STARTED, EventKind.NOTICE),
}


class LogPane(QFrame):
    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.setObjectName("card")
        self._context = context
        self._groups: list[Identity | None] = [None]
        self.table = LogTable(context.desk)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the event log")
        self.group, self.kind = QComboBox(), QComboBox()
        for box, name, items in (
            (self.group, "Group", ["All groups"]),
            (self.kind, "Kind of event", list(KINDS)),
        ):
            box.setAccessibleName(name)
            box.addItems(items)
            box.setMaximumWidth(116)
            box.currentIndexChanged.connect(self._filter)
        self.group.view().setMinimumWidth(_WIDEST_GROUP + 30)
        self.newest_button = Button(act=self._show_newest)
        self.play_button = Button(act=self._play)
        self.save_button = Button(act=self._save_recording)
        self.details_button = Button(act=self._open)
        self.remark = label(style="muted")
        self._typing = QTimer(self, singleShot=True, interval=_TYPING_MILLISECONDS)
        self._typing.timeout.connect(self._filter)
        self.search.textChanged.connect(lambda: self._typing.start())
        self.search.returnPressed.connect(self._filter)
        self.table.moved.connect(self._present)
        self.table.opened.connect(self._open)
        self._lay_out()
        self._present()

    def add_entries(self, entries: Sequence[Entry]) -> None:
        if entries:
            self.table.pages.add(entries)
            self.table.present()

    def offer_groups(self, channels: Sequence[Channel]) -> None:
        """Groups stay on offer once they have been seen."""
        offered = set(self._groups)
        new = [channel.id for channel in channels if channel.id not in offered]
        self._groups += new
        self.group.addItems([shortened(self._context.desk.name(group), _WIDEST_GROUP, 13) for group in new])

    def reload(self) -> None:
        self.table.reload()
        self._filter()

    def _lay_out(self) -> None:
        tools = QHBoxLayout()
        tools.setSpacing(4)
        tools.addWidget(self.search, 1)
        for widget in (
            self.group,
            self.kind,
            self.newest_button,
            self.play_button,
            self.save_button,
            self.details_button,
        ):
            widget.setMinimumWidth(_LEAST_TOOL_WIDTH)
            widget.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
            tools.addWidget(widget)
        rows = QHBoxLayout()
        rows.setSpacing(0)
        rows.addWidget(self.table)
        rows.addWidget(self.table.bar)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 2)
        column.setSpacing(2)
        column.addLayout(tools)
        column.addLayout(rows, 1)
        column.addWidget(self.remark)

    def _filter(self) -> None:
        self._typing.stop()
        group = self._groups[self.group.currentIndex()]
        self.table.pages.show_only(Filter(self.search.text().strip(), group, KINDS[self.kind.currentText()]))
        self.table.present()

    def _present(self) -> None:
        pages, chosen = self.table.pages, self.table.chosen
        self.remark.setText(pages.problem or ("" if pages.rows or not pages.last else "No entry matches."))
        self.remark.setVisible(bool(self.remark.text()))
        denied = "The newest entries are shown." if pages.following else ""
        self.newest_button.present(Face("Newest", "Go to the newest entries", denied=denied))
        denied = "" if self._recording() else _NO_RECORDING
        self.play_button.present(
            Face("Play", "Play the transmission", denied=self._context.read_only or denied)
        )
        self.save_button.present(Face("Save…", "Save the transmission as WAV", denied=denied))
        denied = "" if chosen else "Choose an entry."
        self.details_button.present(Face("Details", "The entry with its raw SIP and XML", denied=denied))

    def _recording(self) -> Path | None:
        chosen = self.table.chosen
        return (
            self._context.desk.recording_file(chosen.event.recording)
            if chosen and chosen.event.recording
            else None
        )

    def _show_newest(self) -> None:
        self.table.pages.go_to(self.table.pages.last)
        self.table.present()

    def _open(self) -> None:
        if self.table.chosen:
            show_entry(self._context, self.table.chosen)

    def _play(self) -> None:
        if self.table.chosen:
            self._context.submit(Recall(self.table.chosen.event.recording))

    def _save_recording(self) -> None:
        source, chosen = self._recording(), self.table.chosen
        if source is None or chosen is None:
            self._context.warn(_NO_RECORDING)
            return

        def write(path: Path) -> str:
            try:
                save(path, source.read_bytes())
            except OSError as error:
                return f"The recording can no longer be read ({error.strerror})."
            except ConsoleError as problem:
                return str(problem)
            self._context.tell(f"Saved the transmission as {path}.")
            return ""

        name = f"transmission-{clock(chosen.event.time, '%Y%m%d-%H%M%S')}.wav"
        self._context.open(FileSheet("Save the transmission", "WAV (*.wav)", write, name))
