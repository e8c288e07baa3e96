"""A zip file for support: findings, settings, logs and the last events, without secrets."""

import html
import io
import json
import os
import re
import zipfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from msgspec.structs import replace

from console.diagnosis.step import Step
from console.journal.export import write_jsonl
from console.journal.format import JournalError, journal_path
from console.journal.reader import JournalReader
from console.runtime.failures import LOG_NAME
from console.settings import secrets
from console.settings.model import Settings
from console.settings.save import settings_text
from console.sip.parser import redact

LAST_ENTRIES = 500

_HIDDEN = b"[redacted]"
_LOGIN_SECRET = re.compile(
    rb"(Bearer +|\b(?:access|refresh|id)_token\W{1,6}|[?&](?:state|nonce|code)=)[\w.~+/=\-]+"
)
_PASSWORD_IN_URI = re.compile(rb"(?i)(\b(?:sips?:|https?://)[\w.+%\-]+:)[^\s@<>\"/]+(?=@)")


def write_support_bundle(
    target: Path, steps: Sequence[Step], settings: Settings | None, data_dir: Path
) -> None:
    """The position file itself stays out, since a comment in it may hold anything."""
    scrub = _Scrubber(settings)
    files = {"doctor.txt": "".join(f"{step}\n" for step in steps).encode("utf-8", "replace")}
    if settings:
        # A tile server's address may hold a key.
        tiles = replace(settings.map, tile_url=settings.map.tile_url and _HIDDEN.decode())
        files["position.toml"] = settings_text(replace(settings, map=tiles)).encode()
    for log in data_dir.glob(f"{Path(LOG_NAME).stem}*.log"):
        files[log.name] = log.read_bytes()
    for path in (journal_path(data_dir, training) for training in (False, True)):
        if path.exists():
            files[f"{path.stem}.jsonl"] = _last_entries(path, scrub)
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in files.items():
            bundle.writestr(name, scrub.secrets(content if name.endswith(".jsonl") else redact(content)))


class _Scrubber:
    """A second line of defence: no secret should have reached these files in the first place."""

    def __init__(self, settings: Settings | None) -> None:
        known = [os.environ.get(name, "") for name in (secrets.PASSWORD_VARIABLE, secrets.TOKEN_VARIABLE)]
        known += re.findall(r"\w{64}", secrets.transport_key(settings) if settings else "")
        if settings:
            known += [secrets.password(settings), secrets.access_token(settings), settings.map.tile_url]
        spellings = {
            spelling.encode("utf-8", "replace")
            for secret in filter(None, known)
            for spelling in (
                secret,
                json.dumps(secret)[1:-1],
                repr(secret)[1:-1],
                html.escape(secret),
                quote(secret, errors="replace"),
            )
        }
        self._spellings = sorted(spellings, key=len, reverse=True)

    def secrets(self, content: bytes) -> bytes:
        for spelling in self._spellings:
            content = content.replace(spelling, _HIDDEN)
        for pattern in (_PASSWORD_IN_URI, _LOGIN_SECRET):
            content = pattern.sub(rb"\1" + _HIDDEN, content)
        return content


def _last_entries(path: Path, scrub: _Scrubber) -> bytes:
    try:
        with closing(JournalReader(path)) as reader:
            entries = reader.before(None, LAST_ENTRIES)[::-1]
    except JournalError as error:
        return json.dumps({"error": str(error)}).encode()
    output = io.StringIO()
    for entry in entries:
        # Before the export, which may put the messages in Base64.
        sip = tuple(scrub.secrets(redact(message)) for message in entry.event.sip)
        write_jsonl([replace(entry, event=replace(entry.event, sip=sip))], output)
    return output.getvalue().encode()
