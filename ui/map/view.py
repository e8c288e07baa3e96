"""The map itself: ground, markers, and panning and zooming by mouse or keyboard."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QVBoxLayout, QWidget

from console.maps.town import Town
from console.mcptt.terms import Coordinate
from ui.map.camera import Camera
from ui.map.colours import MapColours, map_colours
from ui.map.grid import draw_grid, draw_scale
from ui.map.ground import Ground
from ui.map.lettering import LabelSpace, draw_haloed
from ui.map.markers import RADIUS, Marker, draw_label, draw_leader, draw_marker, place_labels, spot_of
from ui.map.town import draw_town, letter_town
from ui.map.trail import draw_trail
from ui.theme import font
from ui.widgets.button import Button
from ui.widgets.painting import CENTRE, Canvas, text_width

_PAN_KEYS = {
    Qt.Key.Key_Left: (1, 0),
    Qt.Key.Key_Right: (-1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_ZOOM_KEYS = {Qt.Key.Key_Plus: 1, Qt.Key.Key_Equal: 1, Qt.Key.Key_Minus: -1}
_CROWDED = 12  # labels of units, beside which the town goes without its own
_NOTICE_HEIGHT = 18
_PAN_PIXELS = 50
_CLICK_PIXELS = 4  # a press that moves further is a drag


class MapView(QWidget):
    """Keeps every alarm in view until the operator moves it. Signals: `marker_clicked(Marker)`."""

    marker_clicked = Signal(object)

    def __init__(self, tiles: Ground | None, town: Town | None, home: Sequence[Coordinate]) -> None:
        super().__init__()
        self.camera = Camera()
        self.markers: Sequence[Marker] = ()
        self._tiles, self._town, self._home = tiles, town, home
        self._chosen: Marker | None = None
        self.notice = ""
        self._following = True
        self._labels: list[tuple[Marker, QRectF]] = []
        self._pressed_at: QPointF | None = None
        self._dragging = False
        self._scene_picture = QPixmap()
        self._scene_for: object = None
        self._ground_picture = QPixmap()
        self._ground_for: tuple[Camera, MapColours, float, list[Coordinate]] | None = None
        self.setMinimumSize(160, 110)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.setAccessibleName("Map")
        self.setAccessibleDescription("Arrow keys pan, plus and minus zoom, Home shows every alarm.")
        self.zoom_in_button = self._button("+", "Zoom in (+)")
        self.zoom_out_button = self._button("\N{MINUS SIGN}", "Zoom out (-)")
        self.fit_button = self._button("All", "Show every alarm, and keep them in view (Home)")
        self.zoom_in_button.clicked.connect(lambda: self._steer(self.camera.zoomed(1)))
        self.zoom_out_button.clicked.connect(lambda: self._steer(self.camera.zoomed(-1)))
        self.fit_button.clicked.connect(self.follow)
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(2)
        for button in (self.zoom_in_button, self.zoom_out_button, self.fit_button):
            column.addWidget(button, alignment=Qt.AlignmentFlag.AlignRight)
        column.addStretch()
        if tiles:
            tiles.changed.connect(self._forget_ground)

    def show_markers(self, markers: Sequence[Marker], chosen: Marker | None, notice: str) -> None:
        if (markers, chosen, notice) != (self.markers, self._chosen, self.notice):
            self.markers, self._chosen, self.notice = markers, chosen, notice
            self._refit()

    def reveal(self, marker: Marker) -> None:
        """Bring a marker into view, keeping the operator's zoom."""
        inner = QRectF(self.rect()).adjusted(30, 30, -30, -30)
        if not self._following and not inner.contains(self.camera.pixel(marker.place)):
            self._steer(self.camera.centred(marker.place))

    def follow(self) -> None:
        self._following = True
        self._refit()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = map_colours()
        with Canvas(self) as painter:
            painter.setFont(font(11))
            painter.drawPixmap(0, 0, self._scene(colours))
            if self._tiles and (credit := self._tiles.attribution):
                credit = painter.fontMetrics().elidedText(
                    credit, Qt.TextElideMode.ElideRight, self.width() - 110
                )
                at = QPointF(
                    self.width() - painter.fontMetrics().horizontalAdvance(credit) - 4, self.height() - 5
                )
                draw_haloed(painter, at, credit, colours.caption, colours.land)
            if self.notice:
                strip = QRect(0, 0, text_width(self.notice, 11, bold=True) + 12, _NOTICE_HEIGHT)
                painter.box(strip, colours.land, radius=0)
                painter.text(strip, self.notice, colours.text, 11, bold=True, align=CENTRE)
            if self.hasFocus():
                painter.setPen(QPen(self.palette().highlight(), 2))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawRect(self.rect().adjusted(1, 1, -1, -1))

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.camera = replace(self.camera, width=max(1, self.width()), height=max(1, self.height()))
        self._refit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._steer(self.camera.zoomed(event.angleDelta().y() / 240, event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed_at, self._dragging = event.position(), False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._pressed_at is None:
            return
        moved = event.position() - self._pressed_at
        if self._dragging or moved.manhattanLength() > _CLICK_PIXELS:
            self._pressed_at, self._dragging = event.position(), True
            self._steer(self.camera.dragged(moved))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._pressed_at = None
        if not self._dragging and (marker := self._marker_at(event.position())):
            self.marker_clicked.emit(marker)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key(event.key())
        if key in _PAN_KEYS:
            self._steer(self.camera.dragged(QPointF(*_PAN_KEYS[key]) * _PAN_PIXELS))
        elif key in _ZOOM_KEYS:
            self._steer(self.camera.zoomed(_ZOOM_KEYS[key]))
        elif key == Qt.Key.Key_Home:
            self.follow()
        else:
            super().keyPressEvent(event)

    def _button(self, text: str, purpose: str) -> Button:
        button = Button(text, parent=self, name=purpose)
        button.setFixedSize(30, 24)
        button.setCursor(Qt.CursorShape.ArrowCursor)
        return button

    def _steer(self, camera: Camera) -> None:
        self.camera, self._following = camera, False
        self.update()

    def _refit(self) -> None:
        in_alarm = [marker.place for marker in self.markers if marker.alarm]
        middle = [self._tiles.middle] if self._tiles and self._tiles.middle else []
        places = in_alarm or [*self._home, *(marker.place for marker in self.markers)] or middle
        if in_alarm and self._chosen:  # a unit that has been asked for must not be out of view
            places = [*in_alarm, self._chosen.place]
        if self._following and places:
            self.camera = self.camera.fitted(places)
        self.update()

    def _scene(self, colours: MapColours) -> QPixmap:
        """The ground with the units on it. Kept, since in a flood often only the notice changes."""
        ground = self._ground(colours)
        if self._scene_for != (wanted := (ground.cacheKey(), self.markers, self._chosen)):
            self._scene_for, self._scene_picture = wanted, ground.copy()
            with Canvas(self._scene_picture) as painter:
                painter.setFont(font(11))
                self._draw_units(painter, colours)
                draw_scale(painter, self.camera, colours)
        return self._scene_picture

    def _ground(self, colours: MapColours) -> QPixmap:
        """Drawn again only when the view has moved."""
        density = self.devicePixelRatioF()
        in_alarm = [marker.place for marker in self.markers if marker.alarm and self._following]
        places = in_alarm or [self.camera.place(QPointF(self.width() / 2, self.height() / 2))]
        if self._ground_for != (wanted := (self.camera, colours, density, places if self._tiles else [])):
            self._ground_for = wanted
            self._ground_picture = QPixmap(self.size() * density)
            self._ground_picture.setDevicePixelRatio(density)
            self._ground_picture.fill(colours.land)
            with QPainter(self._ground_picture) as painter:
                painter.setRenderHints(
                    QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
                )
                painter.setFont(font(11))
                if self._town:
                    draw_town(painter, self.camera, colours, self._town)
                else:
                    draw_grid(painter, self.camera, colours)
                if self._tiles:
                    self._tiles.draw(painter, self.camera, colours, places)
        return self._ground_picture

    def _forget_ground(self) -> None:
        self._ground_for = None
        self._refit()

    def _draw_units(self, painter: Canvas, colours: MapColours) -> None:
        buttons = QRectF(self.zoom_in_button.geometry().united(self.fit_button.geometry()))
        space = LabelSpace(self.width(), self.height(), [buttons, QRectF(0, self.height() - 28, 100, 28)])
        foremost_first = sorted(self.markers, key=lambda marker: marker is not self._chosen)
        self._labels = place_labels(painter, self.camera, foremost_first, space)
        if self._town and len(self._labels) < _CROWDED:
            painter.save()
            letter_town(painter, self.camera, colours, self._town, space)
            painter.restore()
        for marker in self.markers:
            draw_trail(painter, self.camera, colours, marker)
        for marker, box in self._labels:
            draw_leader(painter, self.camera, marker, box)
        for marker in reversed(foremost_first):
            draw_marker(painter, self.camera, colours, marker, marker is self._chosen)
        for marker, box in self._labels:
            draw_label(painter, colours, marker, box)

    def _marker_at(self, point: QPointF) -> Marker | None:
        near = [(spot_of(marker, self.camera) - point).manhattanLength() for marker in self.markers]
        if near and min(near) <= 2 * RADIUS:
            return self.markers[near.index(min(near))]
        return next((marker for marker, box in self._labels if box.contains(point)), None)
