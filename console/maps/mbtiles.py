"""Raster tiles from an MBTiles file (an SQLite database; MBTiles 1.3)."""

import sqlite3
from pathlib import Path

from console.errors import FileProblem

_RASTER_SIGNATURES = (b"\x89PNG", b"\xff\xd8", b"RIFF")


class MbTiles:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise FileProblem(path, None, "there is no such map file.")
        self._path = path
        try:
            self._database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        except sqlite3.Error as error:
            raise FileProblem(path, None, f"the map file cannot be opened ({error}).") from error
        try:
            self.zooms = self._read_zooms()
            self.attribution = self._read_attribution()
        except FileProblem:
            self.close()
            raise

    def tile(self, zoom: int, x: int, y: int) -> bytes | None:
        """`y` counts from the north, as on the screen; the file counts from the south."""
        data = self._value(
            "SELECT tile_data FROM tiles WHERE zoom_level = ? AND tile_column = ? AND tile_row = ?",
            zoom,
            x,
            (1 << zoom) - 1 - y,
        )
        return data if isinstance(data, bytes) else None

    def close(self) -> None:
        self._database.close()

    def _read_zooms(self) -> range:
        sample = self._value("SELECT tile_data FROM tiles LIMIT 1")
        lowest = self._value("SELECT min(zoom_level) FROM tiles")
        highest = self._value("SELECT max(zoom_level) FROM tiles")
        if not isinstance(lowest, int) or not isinstance(highest, int):
            raise FileProblem(self._path, None, "the map file holds no tiles.")
        if not isinstance(sample, bytes) or not sample.startswith(_RASTER_SIGNATURES):
            raise FileProblem(
                self._path,
                None,
                "its tiles are not PNG, JPEG or WebP pictures; export the map as raster tiles.",
            )
        return range(lowest, highest + 1)

    def _read_attribution(self) -> str:
        if not self._value("SELECT 1 FROM sqlite_master WHERE name = 'metadata'"):
            return ""
        return str(self._value("SELECT value FROM metadata WHERE name = 'attribution'") or "")

    def _value(self, query: str, *parameters: int) -> object:
        try:
            row = self._database.execute(query, parameters).fetchone()
        except sqlite3.Error as error:
            raise FileProblem(self._path, None, f"this is not a readable MBTiles file ({error}).") from error
        return row[0] if row else None
