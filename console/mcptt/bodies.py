"""Everything that a SIP message carries, read as far as it can be."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from console.errors import MalformedInput
from console.mcptt.info import McpttInfo, parse_info, salvage_info
from console.mcptt.location import LocationReport, parse_location
from console.mcptt.multipart import Part, split_parts
from console.mcptt.presence import Presence, parse_presence
from console.mcptt.resource_list import ListEntry, parse_list_entry
from console.mcptt.sdp import Sdp, parse_sdp

NO_INFO = McpttInfo()

# By media type, less "application/", "vnd.3gpp." and "+xml", which the drafts leave out at will.
_KINDS = {
    "mcptt-info": "info",
    "mcptt-location-info": "location",
    "location-info": "location",
    "sdp": "sdp",
    "pidf": "presence",
    "resource-lists": "list",
}
_ROOTS = {b"mcpttinfo": "info", b"mpcttinfo": "info", b"location-info": "location"}


@dataclass(slots=True)
class Bodies:
    info: McpttInfo = NO_INFO
    location: LocationReport | None = None
    sdp: Sdp | None = None
    presence: Presence | None = None
    entry: ListEntry | None = None
    text: str = ""
    # Why a body could not be read, by kind: info, location, sdp, presence, list, or message for the whole.
    problems: dict[str, str] = field(default_factory=dict)

    @property
    def damage(self) -> str:
        """Why `info` may not be all that was sent; empty if it can be trusted."""
        return self.problems.get("message") or self.problems.get("info", "")


def read_bodies(content_type: str, body: bytes, *, cut_short: bool = False) -> Bodies:
    """Never raises: what is wrong is in `problems`, and `info` holds what could be salvaged."""
    try:
        parts = split_parts(content_type, body)
    except MalformedInput as error:
        return Bodies(salvage_info(body), problems={"message": str(error)})
    bodies = read_parts(parts)
    # A wrong Content-Length is common; a closing boundary or root tag shows that nothing is missing.
    closed = bool(parts) and parts[-1].complete and (body.rstrip().endswith(b"--") or not bodies.problems)
    if (cut_short and not closed) or (parts and not parts[-1].complete and (cut_short or bodies.problems)):
        bodies.problems["message"] = "the message was cut short"
    return bodies


def read_parts(parts: Iterable[Part]) -> Bodies:
    bodies = Bodies()
    for part in parts:
        kind = _kind(part)
        try:
            _read(bodies, kind, part.content)
        except MalformedInput as error:
            bodies.problems[kind] = str(error)
            if kind == "info":
                bodies.info = salvage_info(part.content)
    return bodies


def _kind(part: Part) -> str:
    name = part.content_type.removeprefix("application/").removeprefix("vnd.3gpp.").removesuffix("+xml")
    if name in _KINDS:
        return _KINDS[name]
    otherwise = "text" if part.content_type == "text/plain" else "other"
    return next((kind for root, kind in _ROOTS.items() if root in part.content[:400]), otherwise)


def _read(bodies: Bodies, kind: str, content: bytes) -> None:
    match kind:
        case "info" if bodies.info is NO_INFO:
            bodies.info = parse_info(content)
        case "info" if parse_info(content) != bodies.info:
            bodies.problems[kind] = "the message has two mcptt-info bodies that differ"
        case "location":
            bodies.location = parse_location(content)
        case "sdp":
            bodies.sdp = parse_sdp(content)
        case "presence":
            bodies.presence = parse_presence(content)
        case "list":
            bodies.entry = parse_list_entry(content)
        case "text":
            bodies.text = content.decode("utf-8", "replace").strip()
