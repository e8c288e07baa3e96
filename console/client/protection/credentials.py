"""What the login, the documents and the KMS have given a client, and whom it tells of their changes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from console.mcptt.identity import Identity
from console.security.kms.key_ring import KeyRing
from console.security.mikey.group_keys import Opened, open_group_key


class CallSwitches(Protocol):
    @property
    def media(self) -> bool: ...

    @property
    def floor(self) -> bool: ...


class Switches(Protocol):
    """What the network's documents say must be protected."""

    @property
    def confidentiality(self) -> bool: ...

    @property
    def integrity(self) -> bool: ...

    @property
    def default(self) -> CallSwitches:
        """For private calls and pre-established sessions."""

    def of(self, group: Identity) -> CallSwitches: ...


@dataclass(frozen=True)
class Credentials:
    ring: KeyRing | None = field(repr=False)
    switches: Switches
    gms: str = ""  # the SIP URI that takes subscriptions, and signs group keys
    cms: str = ""
    cms_selectors: tuple[str, ...] = ()
    gms_selectors: tuple[str, ...] = ()


class Provider:
    """What the client needs done outside itself. This one opens keys on the spot, and fetches nothing."""

    def open_group_key(
        self, message: bytes, ring: KeyRing, signer: str, on_opened: Callable[[Opened], None]
    ) -> None:
        on_opened(open_group_key(message, ring, signer))

    def on_document_changed(self, selector: str, entity_tag: str | None) -> None:
        """Without a tag, the document is said to be gone."""

    def on_token_refused(self) -> None:
        """The MCPTT server has refused service authorisation."""
