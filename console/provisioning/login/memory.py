"""A login between runs: the refresh token in the keyring, and the access token sealed under a key there."""

import asyncio
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from console.provisioning.storage import KeptFile
from console.settings import secrets
from console.settings.model import UNKNOWN, Settings

SERVICE = "mcptt-console-login"

_SEAL_BYTES = 32
_MAX_FAILED_READS = 5  # a keyring may be slow to start, but each read of a locked one may prompt


@dataclass(frozen=True)
class Session:
    user: str  # the MCPTT ID; empty if the ID token had none
    operator: str
    refresh_token: str = field(repr=False)
    seal: bytes = field(repr=False)  # encrypts this login's secrets on disk; the same across refreshes
    # Some keyrings hold only 2,560 bytes, so the rest is in the sealed file.
    access_token: str = field(default="", repr=False)
    renew_at: float = 0.0  # Unix time
    expires_at: float = 0.0


class LoginMemory:
    def __init__(self, settings: Settings, folder: Path) -> None:
        assert settings.network
        network, user = settings.network, settings.user
        desk = (user.sip_uri or user.name) if user.mcptt_id == UNKNOWN else user.mcptt_id.canonical
        server = network.issuer or network.token_endpoint or network.initial_configuration
        self._account = f"{desk} at {server}".removeprefix(" at ")
        self._is_wanted = network.remember_login
        self._file = KeptFile(folder / "login.sealed", Session)
        self._seen: set[str] = set()  # entries that this run has read or written
        self._failed_reads = 0  # in a row
        self.problem = ""  # why the keyring cannot be used, as the end of a sentence

    @property
    def is_usable(self) -> bool:
        return self._is_wanted and not self.problem

    @property
    def is_worth_asking(self) -> bool:
        return self._is_wanted and self._failed_reads < _MAX_FAILED_READS

    async def news(self) -> Session | None:
        """A login that an earlier run, or another command, has left since we last looked."""
        if not self._is_wanted:
            return None
        try:
            entry = await asyncio.to_thread(secrets.read_keyring, SERVICE, self._account)
        except secrets.KeyringUnavailable as error:
            self.problem, self._failed_reads = error.reason, self._failed_reads + 1
            return None
        self._failed_reads = 0
        if not entry or entry in self._seen:
            return None
        self._seen.add(entry)
        try:
            session = msgspec.json.decode(entry, type=Session)
        except msgspec.DecodeError:
            return None  # not ours to use; the next login replaces it
        if len(session.seal) != _SEAL_BYTES:
            return None
        self.problem = ""
        whole = self._file.read(session.seal)
        return replace(whole, refresh_token=session.refresh_token) if whole else session

    async def keep(self, session: Session) -> None:
        entry = msgspec.json.encode(
            Session(session.user, session.operator, session.refresh_token, session.seal)
        )
        await self._write(entry.decode())
        if self.is_usable:
            await asyncio.to_thread(self._file.write, replace(session, refresh_token=""), session.seal)

    async def forget(self) -> None:
        self._file.remove()
        await self._write("")

    async def _write(self, entry: str) -> None:
        if self._is_wanted:
            self._seen.add(entry)
            try:
                await asyncio.to_thread(secrets.write_keyring, SERVICE, self._account, entry)
                self.problem = ""
            except secrets.KeyringUnavailable as error:
                self.problem = error.reason
