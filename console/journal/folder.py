"""The data folder: one console at a time, its client ID, and journals that were set aside."""

import itertools
import logging
import time
import uuid
from pathlib import Path

import filelock

from console.errors import ConsoleError

log = logging.getLogger(__name__)

_LOCK_NAME = "console.lock"


class FolderInUse(ConsoleError):
    def __init__(self, data_dir: Path) -> None:
        super().__init__(
            f"Another console is already using the data folder {data_dir}; "
            "close it, or give this one its own folder with --data-dir."
        )


def lock_folder(data_dir: Path) -> filelock.BaseFileLock:
    """The operating system releases the lock however the process ends."""
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    lock = filelock.FileLock(data_dir / _LOCK_NAME, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise FolderInUse(data_dir) from None
    return lock


def is_in_use(data_dir: Path) -> bool:
    """Whether a console has the folder now. A lock that we may not try is taken to be another user's."""
    try:
        if (data_dir / _LOCK_NAME).exists():
            lock_folder(data_dir).release()
    except (FolderInUse, OSError):
        return True
    return False


def client_id(data_dir: Path) -> str:
    """The MCPTT client ID (TS 24.379 4.10). It has its own file so that it outlives a damaged journal."""
    path = data_dir / "client-id"
    try:
        return uuid.UUID(path.read_text("ascii").strip()).urn
    except (OSError, ValueError):
        new_id = uuid.uuid4().urn
    try:
        path.write_text(f"{new_id}\n", "ascii")
    except OSError as error:
        log.warning("The client ID cannot be kept in %s: %s.", path, error.strerror)
    return new_id


def set_aside(path: Path) -> Path:
    """Renames a journal, with SQLite's side files, to a name that is not in use."""
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = (path.with_stem(f"{path.stem}-damaged-{stamp}-{serial}") for serial in itertools.count(1))
    new_path = next(name for name in names if not name.exists())
    for suffix in ("", "-wal", "-shm"):
        if (file := Path(f"{path}{suffix}")).exists():
            file.rename(f"{new_path}{suffix}")
    return new_path
