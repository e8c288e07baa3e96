"""View > Text size."""

from functools import partial

from PySide6.QtCore import QMetaMethod, SignalInstance
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QMenu, QWidget

from ui import text_size
from ui.common.context import WindowContext
from ui.widgets.button import Face
from ui.widgets.plain import label
from ui.widgets.sheet import Sheet
from ui.window.layout_file import LayoutFile


class TextSizeMenu(QMenu):
    def __init__(
        self, context: WindowContext, layout_file: LayoutFile, restart: SignalInstance, window: QWidget
    ) -> None:
        super().__init__("Text si&ze", window)
        self._context, self._layout_file, self._restart, self._window = context, layout_file, restart, window
        self._group = QActionGroup(self)
        self.setEnabled(not context.read_only)
        self.aboutToShow.connect(self._list_sizes)

    def _list_sizes(self) -> None:
        self.clear()
        if text_size.is_overridden():
            self.addAction("Set by QT_SCALE_FACTOR").setEnabled(False)
            return
        screen, saved = self._window.screen(), text_size.saved_size(self._layout_file.path)
        for percent in (text_size.AUTOMATIC, *text_size.PERCENTAGES):
            fits = not percent or text_size.size_for(percent, screen) == percent
            text = f"{percent}%{'' if fits else '  (too large for this screen)'}" if percent else "Automatic"
            action = self._group.addAction(self.addAction(text))
            action.setCheckable(True)
            action.setChecked(percent == saved)
            action.setEnabled(fits)
            action.triggered.connect(partial(self._choose, percent))

    def _choose(self, percent: int) -> None:
        if not self._layout_file.save_text_size(percent):
            self._context.warn(f"The text size cannot be saved in {self._layout_file.path}.")
        elif text_size.size_for(percent, self._window.screen()) != text_size.size_in_use():
            sheet = Sheet("The text size changes when the console next starts")
            if self._window.isSignalConnected(QMetaMethod.fromSignal(self._restart)):  # not in a class
                about = "A restart takes a few seconds. It ends this desk's calls, and its alarms come back."
                sheet.body.addWidget(label(about, wrap=True))
                sheet.add_action("Restart now", self._restart.emit)
                sheet.close_button.present(Face("Later"))
            self._context.open(sheet)
