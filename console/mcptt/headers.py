"""The SIP header values that mark a request as MCPTT (TS 24.379 4.1, annex D)."""

import re
from collections.abc import Iterable

ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
_ICSI_TAG = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"'

FEATURE_TAGS = f";+g.3gpp.mcptt;{_ICSI_TAG}"
ACCEPT_CONTACT = (
    ("Accept-Contact", "*;+g.3gpp.mcptt;require;explicit"),
    ("Accept-Contact", f"*;{_ICSI_TAG};require;explicit"),
)
PREFERRED_SERVICE = ("P-Preferred-Service", ICSI)
ASSERTED_SERVICE = ("P-Asserted-Service", ICSI)
DATA_ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcdata"
FEATURE_TAGS_WITH_DATA = (
    ';+g.3gpp.mcptt;+g.3gpp.mcdata;+g.3gpp.mcdata.sds;+g.3gpp.icsi-ref="'
    + ",".join(icsi.replace(":", "%3A") for icsi in (ICSI, DATA_ICSI, f"{DATA_ICSI}.sds"))
    + '"'
)
DATA_SERVICE = (  # TS 24.282 16.2.1
    ("P-Preferred-Service", DATA_ICSI),
    ("Accept-Contact", '*;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata";require;explicit'),
)
INFO_PACKAGE = "g.3gpp.mcptt-info"
FOREVER = 4294967295  # the Expires of a publication or subscription that is not meant to lapse


def header_number(text: str) -> int:
    """The value of Expires or the like; 0 if it is absent or no number."""
    return int(text) if re.fullmatch(r"[0-9]{1,10}", text.strip()) else 0


def resource_priorities(values: Iterable[str]) -> set[str]:
    return {value.strip().lower() for field in values for value in field.split(",")}
