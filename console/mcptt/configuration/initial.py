"""The MCS UE initial configuration (TS 24.484): where a network's servers are, known before any login."""

from dataclasses import dataclass

from console.errors import MalformedInput
from console.mcptt.documents import protection_switch
from console.mcptt.identity import Identity
from console.mcptt.xml import Element, MalformedXml, local_name

ROOT = "mcptt-UE-initial-configuration"


@dataclass(frozen=True)
class InitialConfiguration:
    """Addresses are as written: some servers put a SIP URI where a web address belongs."""

    domain: str = ""
    name: str = ""
    authorization_endpoint: str = ""
    token_endpoint: str = ""
    cms: str = ""  # XCAP roots
    gms: str = ""
    kms: str = ""
    cms_uri: Identity | None = None
    gms_uri: Identity | None = None
    participating_function: Identity | None = None
    profile_index: int | None = None
    confidentiality: bool | None = None
    integrity: bool | None = None


def is_initial_configuration(root: Element) -> bool:
    return local_name(root).lower() == ROOT.lower()


def read_initial_configuration(root: Element) -> InitialConfiguration:
    if not is_initial_configuration(root):
        raise MalformedXml(f"<{local_name(root)[:80]}> is not an initial configuration", root.sourceline)
    service = _find(root, "MCPTT-Service-Details")
    return InitialConfiguration(
        domain=root.get("domain", ""),
        name=_text(root, "name"),
        authorization_endpoint=_text(root, "idms-auth-endpoint"),
        token_endpoint=_text(root, "idms-token-endpoint"),
        cms=_text(root, "CMS-XCAP-root-URI") or _text(root, "cms"),
        gms=_text(root, "GMS-XCAP-root-URI") or _text(root, "gms"),
        kms=_text(root, "kms"),
        cms_uri=_sip_uri(_text(root, "cms")),
        gms_uri=_sip_uri(_text(root, "GMS-URI")) or _sip_uri(_text(root, "gms")),
        # The second is meant for the name of a data network, but servers that lack the first use it so.
        participating_function=_sip_uri(_text(service, "Server-URI"))
        or _sip_uri(_text(root, "MCPTT-to-con-ref")),
        profile_index=_profile_index(_find(root, "Default-user-profile")),
        confidentiality=protection_switch(_find(root, "confidentiality-protection-enabled")),
        integrity=protection_switch(_find(root, "integrity-protection-enabled")),
    )


def _profile_index(profile: Element | None) -> int | None:
    written = "" if profile is None else profile.get("user-profile-index", "").strip()
    if profile is None or not written:
        return None
    if not (written.isascii() and written.isdigit() and len(written) <= 3):
        raise MalformedXml(f'user-profile-index should be a number, not "{written[:40]}"', profile.sourceline)
    return int(written)


def _sip_uri(text: str) -> Identity | None:
    try:
        return Identity.parse(text)
    except MalformedInput:
        return None


def _find(root: Element | None, name: str) -> Element | None:
    elements = () if root is None else root.iter("*")
    return next((element for element in elements if local_name(element).lower() == name.lower()), None)


def _text(root: Element | None, name: str) -> str:
    element = _find(root, name)
    return "" if element is None else " ".join((element.text or "").split())
