"""The panes around the groups. They are Qt's docks, so they can be moved, or floated on another screen."""

from functools import partial

from PySide6.QtCore import QByteArray, QEvent, QObject, QPoint, QRect, QSize, Qt, QTimer
from PySide6.QtGui import QMoveEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QTabBar, QTabWidget, QWidget

from ui.theme import theme
from ui.widgets.button import Button, Face
from ui.widgets.painting import Canvas

_Area, _Feature = Qt.DockWidgetArea, QDockWidget.DockWidgetFeature
_TITLE_SIZE = 24
_STATE_VERSION = 1
_ADOPTION_MILLISECONDS = 2000
_LEAST_FLOATING_SIZE = QSize(760, 480)


class FloatButton(Button):
    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme()
        with Canvas(self) as canvas:
            if self.underMouse() or self.hasFocus():
                canvas.box(self.rect(), colours.hover, colours.text if self.hasFocus() else "", radius=4)
            canvas.stroke(colours.muted, (10, 7), (6, 7), (6, 18), (17, 18), (17, 14))
            canvas.stroke(colours.muted, (11, 13), (18, 6))
            inward = self.face.subject
            canvas.stroke(
                colours.muted, *(((11, 9), (11, 13), (15, 13)) if inward else ((14, 6), (18, 6), (18, 10)))
            )


class DockTitle(QWidget):
    """Beneath the groups, where height is dear and a tab has the name, it is a grip at the side."""

    def __init__(self, dock: QDockWidget) -> None:
        super().__init__(dock)
        self._dock = dock
        self.float_button = FloatButton(act=lambda: toggle_floating(dock), parent=self)

    def present(self, at_side: bool) -> None:
        features = _Feature.DockWidgetMovable | _Feature.DockWidgetFloatable
        self._dock.setFeatures(features | _Feature.DockWidgetVerticalTitleBar if at_side else features)
        floating, name = self._dock.isFloating(), self._dock.accessibleName()
        text = f"{name}: {'put back in the console' if floating else 'float in a window of its own'}"
        self.float_button.present(Face("", text, subject=floating))

    def sizeHint(self) -> QSize:
        return QSize(_TITLE_SIZE, _TITLE_SIZE)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.float_button.setGeometry(self.width() - _TITLE_SIZE, 0, _TITLE_SIZE, _TITLE_SIZE)

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme()
        with Canvas(self) as canvas:
            floating = self._dock.isFloating()
            canvas.box(
                self.rect(),
                colours.raised if floating else colours.surface,
                colours.edge if floating else "",
                radius=4,
            )
            if self.width() > self.height():
                title = self._dock.windowTitle().upper()
                canvas.text(self.rect().adjusted(10, 0, -_TITLE_SIZE, 0), title, colours.muted, 11, bold=True)
            else:
                middle = (self.height() + _TITLE_SIZE) / 2
                for x in (10, 14):
                    canvas.stroke(colours.rule, (x, middle - 12), (x, middle + 12))


class _PlaceKeeper(QObject):
    """While an X11 window manager adopts a window, Qt can come to believe that it is at 0, 0."""

    def __init__(self, dock: QDockWidget) -> None:
        super().__init__(dock)
        self._dock, self._place = dock, dock.pos()
        dock.installEventFilter(self)
        QTimer.singleShot(_ADOPTION_MILLISECONDS, self, self.deleteLater)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QMoveEvent) and event.spontaneous() and event.pos().isNull():
            QTimer.singleShot(0, self, self._put_back)
        return False

    def _put_back(self) -> None:
        if self._dock.isFloating() and self._dock.pos() != self._place:
            self._dock.move(self._place)


def dock_for(pane: QWidget, name: str, title: str) -> QDockWidget:
    """`name` is the one by which the layout file knows it."""
    dock = QDockWidget(title)
    dock.setObjectName(name)
    dock.setWidget(pane)
    return dock


def toggle_floating(dock: QDockWidget) -> None:
    """It floats on another screen if there is one, and otherwise clear of the alarm queue."""
    host = dock.parentWidget()
    assert host
    dock.setFloating(not dock.isFloating())
    if dock.isFloating():
        other = next((each for each in host.screen().virtualSiblings() if each is not host.screen()), None)
        room = other.availableGeometry() if other else QRect(host.mapToGlobal(QPoint()), host.size())
        area = QRect(QPoint(), dock.size().expandedTo(_LEAST_FLOATING_SIZE).boundedTo(room.size()))
        area.moveCenter(room.center())
        dock.setGeometry(area)
        _PlaceKeeper(dock)
    dock.raise_()


def _enable_content(dock: QDockWidget, in_sight: bool) -> None:
    for part in (dock.widget(), dock.titleBarWidget()):
        if part:
            part.setEnabled(in_sight)


class DockHost(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowTabbedDocks | QMainWindow.DockOption.AllowNestedDocks)
        self.setTabPosition(_Area.AllDockWidgetAreas, QTabWidget.TabPosition.North)
        for corner in (Qt.Corner.TopRightCorner, Qt.Corner.BottomRightCorner):
            self.setCorner(corner, _Area.RightDockWidgetArea)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self._side: list[QDockWidget] = []
        self._bottom: list[QDockWidget] = []

    @property
    def docks(self) -> list[QDockWidget]:
        """Those that can float."""
        return [*self._side[1:], *self._bottom]

    def fill(self, centre: QWidget, side: list[QDockWidget], bottom: list[QDockWidget]) -> None:
        """The first of `side` stays where it is."""
        self._side, self._bottom = side, bottom
        self.setCentralWidget(centre)
        side[0].setFeatures(_Feature.NoDockWidgetFeatures)
        side[0].setTitleBarWidget(QWidget())
        for dock in self.docks:
            dock.setAccessibleName(dock.windowTitle())
            dock.setTitleBarWidget(DockTitle(dock))
            dock.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
            # Qt leaves a dock that is behind another's tab within reach of the Tab key.
            dock.visibilityChanged.connect(partial(_enable_content, dock))
            dock.topLevelChanged.connect(self._present_titles)
            dock.dockLocationChanged.connect(self._present_titles)
        self.put_all_back()

    def put_all_back(self) -> None:
        for docks, area in (
            (self._side, _Area.RightDockWidgetArea),
            (self._bottom, _Area.BottomDockWidgetArea),
        ):
            for dock in docks:
                dock.setFloating(False)
                self.addDockWidget(area, dock)
        for dock in self._bottom[1:]:
            self.tabifyDockWidget(self._bottom[0], dock)
        self._bottom[0].raise_()
        self._present_titles()

    def set_proportions(self, size: QSize, many_groups: bool) -> None:
        height = size.height()
        self.resizeDocks(self._side[:1], [max(324, size.width() * 29 // 100)], Qt.Orientation.Horizontal)
        self.resizeDocks(self._side, [height * 60 // 100, height * 40 // 100], Qt.Orientation.Vertical)
        bottom = 130 + max(0, height - 660) * (35 if many_groups else 60) // 100
        self.resizeDocks(self._bottom[:1], [bottom], Qt.Orientation.Vertical)

    def hide_floating(self) -> None:
        """Before `state`, so that restoring does not show them before the console's window is there."""
        for dock in self.docks:
            if dock.isFloating():
                dock.hide()

    def state(self) -> QByteArray:
        return self.saveState(_STATE_VERSION)

    def restore(self, state: QByteArray) -> bool:
        """Qt brings a dock whose screen has gone onto one that is there."""
        if restored := self.restoreState(state, _STATE_VERSION):
            self._adopt_new_docks(state)
            for dock in (*self._side, *self._bottom):
                dock.setVisible(not dock.isFloating())
            self._present_titles()
            # One that is shown before the console's own window would end up beneath it.
            QTimer.singleShot(0, self, self._show_floating)
        return restored

    def uncover(self, widget: QWidget) -> None:
        """Puts back any floating dock that lies over it."""
        for dock in self.docks:
            if dock.isFloating() and dock.frameGeometry().intersects(
                QRect(widget.mapToGlobal(QPoint()), widget.size())
            ):
                dock.setFloating(False)

    def _adopt_new_docks(self, state: QByteArray) -> None:
        """A layout that an earlier version saved has no place for them, so they join the tabs."""
        saved = bytes(state.data())
        new = [dock for dock in self._bottom if dock.objectName().encode("utf-16-be") not in saved]
        beside = next((dock for dock in self._bottom if dock not in new and not dock.isFloating()), None)
        for dock in new:
            self.addDockWidget(_Area.BottomDockWidgetArea, dock)
            if beside:
                self.tabifyDockWidget(beside, dock)
            beside = beside or dock
        if new and beside:
            beside.raise_()

    def _show_floating(self) -> None:
        for dock in self.docks:
            if dock.isFloating() and self.isVisible():
                _PlaceKeeper(dock)
                dock.show()

    def _present_titles(self) -> None:
        for dock in self.docks:
            if isinstance(title := dock.titleBarWidget(), DockTitle):
                title.present(
                    not dock.isFloating() and self.dockWidgetArea(dock) == _Area.BottomDockWidgetArea
                )
        for bar in self.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            bar.setAccessibleName("Panes")
