"""Which values of a body are encrypted (TS 24.379 4.8, TS 24.282 4.6).

Every sender must hide the required ones. We hide the others too, but a signed body may have them clear.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from console.mcptt.xml import Element, local_name

_REQUIRED_ELEMENT = re.compile(
    r"mc[a-z]+-(?:access-token|request-uri|calling-user-id|called-party-id|(?:calling-)?group-id|client-id)"
    r"|originated-by|associated-group-id|(?:emergency|alert|imminentperil)-ind"
)
_OTHER_ELEMENT = re.compile(
    r".*(?:emergency|alert)-ind|adhoc-grp-emg-alert-grp-ind|adhoc-additional-information"
    r"|(?:called-)?functional-alias-URI|mc[a-z]+-reporting-uri",
    re.IGNORECASE,
)
# In a location's Report. A Configuration uses some of the same names for areas.
_PLACE_ELEMENTS = {"longitude", "latitude", "CurrentServingEcgi", "NeighbouringEcgi"}
_REQUIRED_ATTRIBUTES = {
    "entry": "uri",
    "presence": "entity",
    "affiliation": "group",
    "user": "entity",
    "functionalAlias": "functionalAliasID",
}
# These are hidden only where they hold an identity.
_OTHER_ATTRIBUTES = {"conference-info": "entity", "endpoint": "entity", "tuple": "id"}


class Sensitive(NamedTuple):
    element: Element
    attribute: str | None  # None: the element's content
    required: bool


def sensitive_values(root: Element) -> Iterator[Sensitive]:
    for element in root.iter("*"):
        name = local_name(element)
        if (attribute := _REQUIRED_ATTRIBUTES.get(name)) and element.get(attribute):
            yield Sensitive(element, attribute, required=True)
        elif attribute := _OTHER_ATTRIBUTES.get(name):
            if element.get(attribute, "").lower().startswith(("sip:", "sips:", "tel:")):
                yield Sensitive(element, attribute, required=False)
        elif _REQUIRED_ELEMENT.fullmatch(name) or (name in _PLACE_ELEMENTS and _is_reported(element)):
            if _has_content(element):
                yield Sensitive(element, None, required=True)
        elif "-" in name and _OTHER_ELEMENT.fullmatch(name) and _has_content(element):
            yield Sensitive(element, None, required=False)


def _has_content(element: Element) -> bool:
    return len(element) > 0 or bool((element.text or "").strip())


def _is_reported(element: Element) -> bool:
    return next(element.iterancestors("{*}Report"), None) is not None
