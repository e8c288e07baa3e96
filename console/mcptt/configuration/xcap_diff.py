"""News of changed documents (RFC 5874), and the list that subscribes to it (RFC 5875 4.4)."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from lxml import etree

from console.errors import MalformedInput
from console.mcptt.multipart import Part
from console.mcptt.resource_list import LIST_TYPE
from console.mcptt.xml import DECLARATION, escape, local_name, parse_xml

XCAP_DIFF_EVENT = "xcap-diff"
XCAP_DIFF_TYPE = "application/xcap-diff+xml"


class XcapDiff(NamedTuple):
    """Both are by selector, which is relative to the XCAP root and escaped as its sender chose."""

    documents: Mapping[str, str | None]  # the new entity tag; None if the document is gone
    elements: Mapping[str, bytes | None]  # the element's XML; None if it is gone

    def to_part(self, xcap_root: str) -> Part:
        items = [
            f'<document sel="{escape(selector)}"' + (f' new-etag="{escape(tag)}"/>' if tag else "/>")
            for selector, tag in self.documents.items()
        ]
        items += [
            f'<element sel="{escape(selector)}"' + (f">{xml.decode()}</element>" if xml else ' exists="0"/>')
            for selector, xml in self.elements.items()
        ]
        document = (
            f'{DECLARATION}<xcap-diff xmlns="urn:ietf:params:xml:ns:xcap-diff" '
            f'xcap-root="{escape(xcap_root)}">{"".join(items)}</xcap-diff>'
        )
        return Part(XCAP_DIFF_TYPE, document.encode())


def parse_xcap_diff(data: bytes) -> XcapDiff:
    root = parse_xml(data)
    if local_name(root) != "xcap-diff":
        raise MalformedInput("the body is not an xcap-diff document")
    documents: dict[str, str | None] = {}
    elements: dict[str, bytes | None] = {}
    for item in root.iterchildren("{*}document"):
        documents[item.get("sel", "")] = item.get("new-etag", "").strip('"') or None
    for item in root.iterchildren("{*}element"):
        content = next(item.iterchildren("*"), None)
        elements[item.get("sel", "")] = None if content is None else etree.tostring(content, with_tail=False)
    return XcapDiff(documents, elements)


def selectors_part(selectors: Iterable[str]) -> Part:
    entries = "".join(f'<entry uri="{escape(selector)}"/>' for selector in selectors)
    document = (
        f'{DECLARATION}<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">'
        f"<list>{entries}</list></resource-lists>"
    )
    return Part(LIST_TYPE, document.encode())


def parse_selectors(data: bytes) -> list[str]:
    return [uri for entry in parse_xml(data).iter("{*}entry") if (uri := entry.get("uri"))]
