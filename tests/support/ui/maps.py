"""A map dock on a desk that has only a queue, and map files for it."""

import sqlite3
from contextlib import closing

from PySide6.QtCore import QBuffer, QPoint
from PySide6.QtGui import QColor, QImage

from console.client.alarm import Alarm, AlarmState, Condition
from console.desk import Update
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.settings import model


class QueueOnly:
    """The part of a desk that the map reads."""

    def __init__(self, training=False, **map_settings):
        server = model.Server("127.0.0.1:5060", Identity("sip:mcptt@example.org"), training=training)
        self.settings = model.Settings(
            model.User(Identity("sip:d@example.org")), server, map=model.Map(**map_settings)
        )
        self.queue, self.roster, self.listeners = [], [], []
        self.services, self.now = self, 0.0

    def raise_alarm(self, name, place, condition=Condition.ALERT):
        conditions, group = frozenset({condition}), Channel(Identity("sip:fire@example.org"))
        user = Identity(f"sip:{name}@example.org")
        self.queue.append(
            Alarm(name, group, user, conditions, conditions, AlarmState.UNACKNOWLEDGED, 0, 0, location=place)
        )
        for listener in self.listeners:
            listener(Update())

    def subscribe(self, listener):
        self.listeners.append(listener)
        return lambda: self.listeners.remove(listener)

    def alarms(self):
        return self.queue

    def time(self):
        return self.now

    def unit(self, user):
        return next((unit for unit in self.roster if unit.id == user), None)

    def units(self):
        return self.roster

    def name(self, identity):
        return identity.short


def picture(colour):
    image, buffer = QImage(256, 256, QImage.Format.Format_RGB32), QBuffer()
    image.fill(QColor(colour))
    image.save(buffer, "PNG")
    return bytes(buffer.data().data())


def write_tiles(path, tiles, **metadata):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", tiles)
        if metadata:
            database.execute("CREATE TABLE metadata (name, value)")
            database.executemany("INSERT INTO metadata VALUES (?, ?)", metadata.items())
    return str(path)


def is_green_near_the_middle(dock):
    colour = dock.view.grab().toImage().pixelColor(dock.view.rect().center() + QPoint(-20, 30))
    return colour.green() > colour.red() + 80


def _varint(number):
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + _varint(number >> 7)


def _field(number, value):
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    return _varint(number << 3 | 2) + _varint(len(value)) + value


def geometry(*parts, closed=False):
    """Commands as in 4.3 of the Mapbox Vector Tile specification."""
    numbers, last = [], (0, 0)
    for part in parts:
        for index, point in enumerate(part):
            numbers += [9] if index == 0 else [2 | len(part) - 1 << 3] if index == 1 else []
            numbers += [2 * step if step >= 0 else -2 * step - 1 for step in map(int.__sub__, point, last)]
            last = point
        numbers += [15] * closed
    return numbers


def vector_tile(*features):
    """Each is a layer's name, a geometry type, tags and commands, and has a layer to itself."""
    tile = b""
    for layer, shape, tags, commands in features:
        indices = bytes(index for index in range(len(tags)) for _ in "kv")
        feature = _field(2, indices) + _field(3, shape) + _field(4, b"".join(map(_varint, commands)))
        words = b"".join(_field(3, key.encode()) + _field(4, _field(1, tags[key].encode())) for key in tags)
        tile += _field(3, _field(15, 2) + _field(1, layer.encode()) + _field(2, feature) + words)
    return tile
