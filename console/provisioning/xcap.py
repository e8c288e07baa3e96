"""XML documents fetched with ETags (RFC 4825), of which the last good version is never given up."""

import asyncio
import logging
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from console.errors import MalformedInput
from console.mcptt.xml import Element, parse_xml
from console.provisioning.errors import ProvisioningError
from console.provisioning.https import Https
from console.provisioning.storage import KeptFile

Parsed = TypeVar("Parsed")

log = logging.getLogger(__name__)


class Source(NamedTuple, Generic[Parsed]):
    role: str  # such as "The CMS"
    name: str  # such as "the user profile"
    url: str
    read: Callable[[Element], Parsed]  # raises MalformedInput


class _Version(NamedTuple):
    etag: str
    content: bytes


class DocumentCache:
    def __init__(self, https: Https, path: Path) -> None:
        self._https = https
        self._file = KeptFile(path, dict[str, _Version])
        self._versions = self._file.read() or {}  # by URL
        self._saved = dict(self._versions)

    def last_good(self, source: Source[Parsed]) -> Parsed | None:
        version = self._versions.get(source.url)
        try:
            return source.read(parse_xml(version.content)) if version else None
        except MalformedInput:
            log.warning("The kept copy of %s cannot be read, and will be fetched again.", source.name)
            self._versions.pop(source.url, None)
            return None

    def is_current(self, url: str, etag: str | None) -> bool:
        """xcap-diff gives an ETag without its quotes (RFC 5874)."""
        known = self._versions.get(url)
        return bool(known and etag) and _bare(known.etag if known else "") == _bare(etag or "")

    async def fetch(self, source: Source[Parsed], token: str) -> bool:
        """Whether the document changed."""
        known = self._versions.get(source.url)
        headers = {"If-None-Match": known.etag} if known and known.etag else {}
        reply = await self._https.request(source.role, "GET", source.url, token=token, headers=headers)
        if reply.status == 304 and headers:
            return False
        content = reply.content(source.name)
        try:
            await asyncio.to_thread(lambda: source.read(parse_xml(content)))
        except MalformedInput as error:
            raise ProvisioningError(f"{reply.server} sent {source.name}, but {error}.") from None
        etag = reply.headers.get("etag", "")
        self._versions[source.url] = _Version(etag if etag.isascii() and etag.isprintable() else "", content)
        return known is None or known.content != content

    async def save(self, urls: Collection[str]) -> None:
        """Keeps these documents for the next start, and forgets the others."""
        self._versions = {url: version for url, version in self._versions.items() if url in urls}
        if self._versions != self._saved:
            self._saved = dict(self._versions)
            await asyncio.to_thread(self._file.write, self._saved)


def _bare(etag: str) -> str:
    return etag.removeprefix("W/").strip('"')
