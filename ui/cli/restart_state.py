"""What a console leaves in the data folder for the one that the supervisor starts after a crash."""

import logging
from pathlib import Path
from typing import Literal

Stage = Literal["training", "live", "stopping"]

log = logging.getLogger(__name__)


class RestartState:
    def __init__(self, data_dir: Path, supervisor: str, recent_crashes: int, requested: bool = False) -> None:
        self.requested = requested  # by the operator, so that new settings apply
        self.recent_crashes = recent_crashes
        self._path = data_dir / "session"
        self._prefix = f"{supervisor} "

    def stage_before_crash(self) -> str:
        """Empty if there was no crash or restart, or it came before the position had opened."""
        try:
            text = self._path.read_text("ascii") if self.recent_crashes or self.requested else ""
        except (OSError, ValueError):
            return ""
        return text.removeprefix(self._prefix) if text.startswith(self._prefix) else ""

    def reached(self, stage: Stage) -> None:
        try:
            self._path.write_text(self._prefix + stage, "ascii")
        except OSError as error:
            log.info("%s cannot be written: %s", self._path, error)
