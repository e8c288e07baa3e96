"""The web servers and the SIP server of a secured world, and the actions that change them together."""

import dataclasses
from pathlib import Path

from msgspec.structs import replace

from console.client.context import Context
from console.mcptt.identity import Identity
from console.security.kms.issuer import Issuer
from console.server.media_plane import RelayDescription
from console.server.protection.server import SecuredServer
from console.server.record import RecordKind
from console.server.world import World
from console.training import actions
from console.training.https.listener import Request, Response
from console.training.https.servers import ClearTraffic, WebServers
from console.training.secured.radio_keys import RadioProtection


class _WebServers(WebServers):
    has_documents = True

    def answer(self, request: Request) -> Response:
        if not self.has_documents and (self.url + request.path).startswith(self.xcap_root):
            return Response(503, b"The document servers are down.")
        return super().answer(request)


class Administration:
    """The web servers listen once it is made. `world` then says where they are."""

    server: SecuredServer

    def __init__(self, world: World, listen: tuple[str, int], folder: Path | None) -> None:
        issuer = Issuer(f"kms.{world.domain}", period_seconds=world.key_period_seconds)
        self.web = _WebServers(world, listen, folder, issuer, _clear_traffic(world), world.token_seconds)
        self.world = dataclasses.replace(world, web=replace(self.web.network, automatic_sign_in=True))
        self.radios: dict[Identity, RadioProtection] = {}

    def make_server(self, relay: RelayDescription) -> SecuredServer:
        self.server = SecuredServer(self.world, relay, self.web)
        return self.server

    def protect_radio(self, context: Context) -> RadioProtection:
        self.radios[context.me] = RadioProtection(context, self.server, self.web.issuer)
        return self.radios[context.me]

    def use_world(self, world: World) -> None:
        self.web.update(world, _clear_traffic(world))
        self.server.use_world(world)

    def perform(self, action: actions.SecurityAction) -> None:
        server, context = self.server, self.server.context
        match action:
            case actions.SendCsk():
                user = context.world.user_named(action.user)
                server.send_csk(user.id)
                done = f"sent {user.name} a new key for signalling"
            case actions.RevokeLogin():
                user = context.world.user_named(action.user)
                self.web.tokens.revoke(server.clients.token(user.id))
                done = f"revoked the login of {user.name}"
            case actions.SetDocumentServers():
                self.web.has_documents = server.documents.is_up = action.up
                done = f"{'started' if action.up else 'stopped'} its document servers"
            case _:
                done = self._perform_on_group(action)
        context.record(RecordKind.SECURITY, done, None)
        server.documents.notify_changes()

    def _perform_on_group(
        self, action: actions.Rekey | actions.RevokeKey | actions.WithholdKey | actions.SetClearSpeech
    ) -> str:
        """Returns what the network did, for its record."""
        world, keys = self.server.context.world, self.server.group_keys
        group = world.group_named(action.group)
        match action:
            case actions.Rekey():
                keys.rekey(group.id)
                return f"gave {group.name} a new key"
            case actions.RevokeKey():
                keys.revoke(group.id)
                return f"revoked the keys of {group.name}"
            case actions.WithholdKey():
                (keys.withheld.add if action.withheld else keys.withheld.discard)(group.id)
                return f"{'stopped' if action.withheld else 'resumed'} sending desks the keys of {group.name}"
            case actions.SetClearSpeech():
                self.use_world(world.with_group(dataclasses.replace(group, clear_speech=action.clear)))
                return f"made the speech of {group.name} {'clear' if action.clear else 'protected'}"


def _clear_traffic(world: World) -> ClearTraffic:
    return ClearTraffic(speech=frozenset(group.id for group in world.groups if group.clear_speech))
