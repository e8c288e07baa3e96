"""Tiles from an MBTiles file (an SQLite database; MBTiles 1.3). Rows count from the north, as on a screen."""

import json
import sqlite3
from pathlib import Path
from typing import Any

from console.errors import FileProblem
from console.maps.projection import unproject
from console.mcptt.terms import Coordinate

HOW_TO_CONVERT = (
    "Make a map from an OpenStreetMap extract with Planetiler or tilemaker, "
    "or export this one from QGIS with Generate XYZ Tiles (MBTiles)."
)
_RASTER_SIGNATURES = (b"\x89PNG", b"\xff\xd8", b"RIFF")
_LEVELS = range(25)
_IN_AREA = "FROM tiles WHERE zoom_level = ? AND tile_column BETWEEN ? AND ? AND tile_row BETWEEN ? AND ?"


def check_file(path: Path) -> None:
    """Raises FileProblem for what its first bytes show. That is quick, whatever the file's size."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
    except FileNotFoundError:
        raise FileProblem(path, None, "there is no such map file.") from None
    except OSError as error:
        raise FileProblem(path, None, f"the map file cannot be opened ({error.strerror}).") from None
    if start.startswith(b"PMTiles"):
        how = "convert it with `pmtiles-convert map.pmtiles map.mbtiles`"
        raise FileProblem(path, None, f"this is a PMTiles file; {how}.")
    if not start.startswith(b"SQLite format 3"):
        raise FileProblem(path, None, f"this is not a readable MBTiles file. {HOW_TO_CONVERT}")


def is_picture(tile: bytes) -> bool:
    return tile.startswith(_RASTER_SIGNATURES)


class MbTiles:
    def __init__(self, path: Path) -> None:
        check_file(path)
        self.path = path
        try:
            self._database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
        except sqlite3.Error as error:
            raise FileProblem(path, None, f"the map file cannot be opened ({error}).") from error
        try:
            has_level = "SELECT 1 FROM tiles WHERE zoom_level = ? LIMIT 1"
            self.zooms = [zoom for zoom in _LEVELS if self._rows(has_level, zoom)]
            if not self.zooms:
                raise FileProblem(path, None, "the map file holds no tiles.")
            has_metadata = self._rows("SELECT 1 FROM sqlite_master WHERE name = 'metadata'")
            self.metadata = dict(self._rows("SELECT name, value FROM metadata")) if has_metadata else {}
            self.sample, self.middle = self._middle_tile()
        except FileProblem:
            self.close()
            raise

    @property
    def layer_names(self) -> set[str]:
        """Of a vector map. Empty if the file does not list them."""
        try:
            return {layer["id"] for layer in json.loads(self.metadata["json"])["vector_layers"]}
        except (KeyError, TypeError, ValueError):
            return set()

    def tile(self, zoom: int, x: int, y: int) -> bytes:
        """Empty if there is none."""
        rows = self._rows(f"SELECT tile_data {_IN_AREA}", zoom, x, x, *[_flipped(zoom, y)] * 2)
        return rows[0][0] if rows and isinstance(rows[0][0], bytes) else b""

    def tiles_within(self, zoom: int, xs: range, ys: range, limit: int) -> list[tuple[int, int]]:
        """The x and y of those that there are, up to `limit`."""
        area = (zoom, xs.start, xs.stop - 1, _flipped(zoom, ys.stop - 1), _flipped(zoom, ys.start))
        rows = self._rows(f"SELECT tile_column, tile_row {_IN_AREA} LIMIT ?", *area, limit)
        return [(int(x), _flipped(zoom, int(row))) for x, row in rows]

    def close(self) -> None:
        self._database.close()

    def _middle_tile(self) -> tuple[bytes, Coordinate]:
        """One from the middle of the most detailed level, and where it lies."""
        zoom = self.zooms[-1]
        x = self._median("tile_column", "zoom_level = ?", zoom)
        y = _flipped(zoom, self._median("tile_row", "zoom_level = ? AND tile_column = ?", zoom, x))
        return self.tile(zoom, x, y), unproject(
            (x + 0.5) / (1 << zoom), min(1, max(0, (y + 0.5) / (1 << zoom)))
        )

    def _median(self, column: str, condition: str, *parameters: int) -> int:
        """The first value from halfway between the ends, which the index finds without counting."""
        query = (
            f"SELECT {column} FROM tiles WHERE {condition} AND {column} >= ? ORDER BY {column} {{}} LIMIT 1"
        )
        ends = [
            row[0] for order in ("ASC", "DESC") for row in self._rows(query.format(order), *parameters, 0)
        ]
        if len(ends) < 2 or not all(isinstance(end, int) for end in ends):
            raise FileProblem(
                self.path, None, f"its tiles are not numbered as MBTiles says. {HOW_TO_CONVERT}"
            )
        return int(self._rows(query.format("ASC"), *parameters, sum(ends) // 2)[0][0])

    def _rows(self, query: str, *parameters: int) -> list[Any]:
        try:
            return self._database.execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            cause = f"this is not a readable MBTiles file ({error}). {HOW_TO_CONVERT}"
            raise FileProblem(self.path, None, cause) from error


def _flipped(zoom: int, row: int) -> int:
    """The file counts rows from the south."""
    return (1 << zoom) - 1 - row
