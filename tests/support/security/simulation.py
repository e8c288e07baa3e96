"""The Simulation of a secured world. Desks get their keys by MIKEY-SAKKE, and radios have theirs loaded."""

import dataclasses
from functools import partial

from console.client.protection.credentials import Provider
from console.client.protection.secured import Credentials, Protection
from console.provisioning.selectors import selector
from console.security.kms.issuer import Issuer
from console.server.protection.authority import IssuedKeyRing
from console.server.protection.server import SecuredServer
from console.settings.model import Selectors
from console.training.https.documents import Documents
from console.training.https.tokens import Tokens
from console.training.secured.radio_keys import RadioProtection, switches_of
from tests.support.simulation import WORLD, Simulation

ISSUER = Issuer("kms.example.org")


class MemoryAuthority:
    """The training network's web servers, without their sockets."""

    xcap_root = "https://127.0.0.1/xcap"

    def __init__(self, world, issuer):
        self.issuer, self.tokens, self.documents = issuer, Tokens(), Documents(world)
        self.user_of, self.etag = self.tokens.user_of, self.documents.etag


class DocumentNews(Provider):
    def __init__(self):
        self.etags = {}

    def on_document_changed(self, selector, entity_tag):
        self.etags[selector] = entity_tag


def profile_of(user):
    return selector(Selectors().user_profile, user=user, index=0)


class SecuredSimulation(Simulation):
    def __init__(self, world=WORLD, keep_alive=False, issuer=ISSUER):
        world = dataclasses.replace(world, secured=True)
        self.authority, self.tokens, self.news = MemoryAuthority(world, issuer), {}, {}
        super().__init__(world, keep_alive)
        self.server.step()

    def make_server(self, relay):
        return SecuredServer(self.world, relay, self.authority)

    def token_of(self, user):
        if user not in self.tokens:
            self.tokens[user] = self.authority.tokens.issue_token(user)
        return self.tokens[user]

    def security_of(self, user):
        if self.world.user_by_id[user].desk:
            return partial(Protection, provider=self.news.setdefault(user, DocumentNews()))
        return partial(RadioProtection, server=self.server.core, issuer=self.authority.issuer)

    def switch_on(self, node):
        protection, domain = node.core.context.security, self.world.domain
        if isinstance(protection, RadioProtection):
            node.step(protection.load)
        else:
            ring, switches = IssuedKeyRing(self.authority.issuer, node.id), switches_of(self.world)
            servers = f"sip:gms@{domain}", f"sip:cms@{domain}"
            node.step(lambda: protection.use(Credentials(ring, switches, *servers, (profile_of(node.id),))))
        super().switch_on(node)

    def administer(self, change):
        """Calls `change` with the server, and lets desks and radios hear of it."""
        server = self.server.core
        self.server.step(lambda: (change(server), server.documents.notify_changes()))
        for node in self.clients.values():
            if isinstance(node.core.context.security, RadioProtection):
                node.step(node.core.context.security.load)
        self.deliver_all()

    def use_world(self, world):
        self.authority.documents.update(world)
        self.administer(lambda server: server.use_world(world))
