"""The test's own client-server key, and the protection of its bodies (TS 24.379 6.6; TS 33.180 9.3)."""

import time
from collections.abc import Sequence

from console.mcptt.multipart import Part
from console.provisioning.state import Provision
from console.security.keys import Purpose
from console.security.mikey.carriage import mikey_part
from console.security.mikey.messages import draw_key, write_message
from console.security.xml.bodies import Policy, Unprotected, protect, unprotect
from console.security.xml.encryption import XmlKey


class BodyProtection:
    def __init__(self, provision: Provision) -> None:
        settings, ring, now = provision.settings, provision.key_ring, time.time()
        network = settings.network
        assert ring
        assert network
        self.receiver = network.csk_receiver or settings.server.participating_function
        self.policy = Policy(provision.protection.confidentiality, provision.protection.integrity)
        csk = draw_key(Purpose.CSK, ring, [self.receiver], now)
        message = write_message(csk, ring, self.receiver, now, hide_identities=network.hide_identities)
        self._key = XmlKey(csk, ring.user)
        self._key_part = mikey_part(message, as_base64=network.mikey_base64)

    def protect(self, parts: Sequence[Part], *, with_key: bool = False) -> tuple[Part, ...]:
        return protect((*parts, self._key_part) if with_key else parts, self._key, self.policy)

    def unprotect(self, parts: Sequence[Part]) -> Unprotected:
        return unprotect(parts, [self._key], self.policy)

    def describe(self) -> str:
        done = [word for word, is_on in zip(("encrypted", "signed"), self.policy, strict=True) if is_on]
        return (
            f"The request was {' and '.join(done)}."
            if done
            else "The network has XML protection switched off."
        )
