"""What is kept in the data folder, so that a desk can start while the network's web servers are down."""

import logging
import os
from pathlib import Path
from typing import Generic, TypeVar

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

Value = TypeVar("Value")

log = logging.getLogger(__name__)

_NONCE_BYTES = 12


class KeptFile(Generic[Value]):
    """One value, sealed with AES-GCM if a key is given. A file that is lost can always be fetched again."""

    def __init__(self, path: Path, kind: type[Value]) -> None:
        self._path = path
        self._kind = kind

    def read(self, key: bytes | None = None) -> Value | None:
        try:
            data = self._path.read_bytes()
            if key is not None:
                data = AESGCM(key).decrypt(data[:_NONCE_BYTES], data[_NONCE_BYTES:], self._path.name.encode())
            return msgspec.json.decode(data, type=self._kind)
        except (FileNotFoundError, InvalidTag):  # there is none, or it is from another login
            return None
        except (OSError, ValueError, msgspec.DecodeError):
            log.warning("%s cannot be read, and will be fetched again.", self._path)
            return None

    def write(self, value: Value, key: bytes | None = None) -> None:
        data = msgspec.json.encode(value, enc_hook=str)
        if key is not None:
            nonce = os.urandom(_NONCE_BYTES)
            data = nonce + AESGCM(key).encrypt(nonce, data, self._path.name.encode())
        draft = self._path.with_name(f"{self._path.name}.{os.urandom(4).hex()}.new")
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            log.warning(
                "%s cannot be saved (%s), so a restart will need the servers.", self._path, error.strerror
            )
            _remove(draft)

    def remove(self) -> None:
        _remove(self._path)


def network_folder(data_dir: Path, training: bool) -> Path:
    return data_dir / ("training-network" if training else "network")


def _remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        log.warning("%s cannot be removed (%s).", path, error.strerror)
