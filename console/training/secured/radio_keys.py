"""A simulated radio's keys. They are loaded into it, as at a depot, so that a fleet starts quickly."""

from console.client.context import Context, Output
from console.client.media_plane import OpenStream
from console.client.protection.secured import Credentials, Protection
from console.mcptt.identity import Identity
from console.mcptt.multipart import Part
from console.provisioning import state
from console.security.kms.issuer import Issuer
from console.server.protection.authority import IssuedKeyRing
from console.server.protection.server import SecuredServer
from console.server.world import World


def switches_of(world: World) -> state.Protection:
    """What the world's documents tell a desk."""
    clear = (group.id for group in world.groups if group.clear_speech)
    return state.Protection(groups=dict.fromkeys(clear, state.GroupProtection(media=False)))


class RadioProtection(Protection):
    """Its CSK and GMKs skip SAKKE. Its XML, speech, floor control and PCKs are as a desk's."""

    def __init__(self, context: Context, server: SecuredServer, issuer: Issuer) -> None:
        super().__init__(context)
        self._server = server
        self._ring = IssuedKeyRing(issuer, context.me)

    def load(self) -> None:
        """At the start, and whenever the world or a group's keys have changed."""
        self.use(Credentials(self._ring, switches_of(self._server.context.world)))
        for group in self._keys.wanted_groups():
            self._load_group(group)

    def key_parts(self) -> tuple[Part, ...]:
        self._server.clients.use(self._context.me, self._keys.csks.keys[0])
        return ()

    def send(self, outputs: list[Output]) -> list[Output]:
        for output in outputs:  # the call may be that of a patch, whose key the radio has not had
            channel = output.channel if isinstance(output, OpenStream) else None
            if channel and not channel.private and not self.group_keys.for_receiving(channel.id):
                self._load_group(channel.id)
        return super().send(outputs)

    def _load_group(self, group: Identity) -> None:
        for key in self._server.group_keys.issue(self._context.me, group):
            self.group_keys.add(group, key)
