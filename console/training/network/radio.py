"""A simulated radio: the console's own client, with no journal, window or socket."""

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from console.client import commands
from console.client.core import SPARE_PORTS, Client
from console.client.events import Event
from console.client.media_plane import CloseStream, OpenStream, SessionConnected, SessionDisconnected
from console.client.states import LinkState
from console.mcptt.headers import FEATURE_TAGS
from console.mcptt.terms import Channel, Coordinate
from console.media.interface import VoiceEvent
from console.runtime.wakeup import Wakeup
from console.server.world import World, WorldUser
from console.settings.model import Sip
from console.sip.aio.agent import AsyncioAgent
from console.sip.aio.local import LocalSwitch
from console.sip.interface import AgentSettings, SipEvent, UserAgent
from console.sip.message import Peer
from console.training.network.radio_voice import RadioVoice
from console.training.network.relay import MediaRelay
from console.training.radios.registry import equip
from console.training.world import desk_settings

if TYPE_CHECKING:
    from console.training.secured.administration import Administration


class Radio:
    _agent: UserAgent

    def __init__(
        self,
        world: World,
        user: WorldUser,
        relay: MediaRelay,
        codecs: Sequence[str],
        on_registered: Callable[[], None],
        secured: "Administration | None" = None,
    ) -> None:
        private_calls = 1 + sum(other.desk for other in world.users)  # an exercise may call a whole class
        slots = len(user.groups) + private_calls
        settings = replace(desk_settings(world, "the network", user.id), sip=Sip(max_calls=slots))
        self.voice = RadioVoice(relay, user.id, slots + SPARE_PORTS, self._on_voice)
        self.client = Client(
            settings,
            user.fixed_client_id,
            self.voice.ports,
            codecs,
            keep_alive=False,
            access_token=secured.web.issue_token(user.id) if secured else "",
            security=secured.protect_radio if secured else None,
        )
        self._secured = secured
        equip(self.client, self.voice.key, self.voice.open_microphone)
        self.voice.alias, self.voice.locate = user.alias, lambda: self.client.context.location
        self._wakeup = Wakeup(lambda: self._step(lambda: None))
        self._on_registered: Callable[[], None] | None = on_registered

    async def switch_on(self, switch: LocalSwitch, server: Peer, number: int) -> None:
        settings = AgentSettings(
            self.client.context.me,
            (f"radio{number}.invalid", 5060),
            (server,),
            contact_parameters=FEATURE_TAGS,
        )
        self._agent = await AsyncioAgent.open(settings, self._on_sip, switch=switch)
        self.load_keys()
        self._step(self.client.start)

    def load_keys(self) -> None:
        if secured := self._secured:
            self._step(secured.radios[self.client.context.me].load)

    async def close(self) -> None:
        self._wakeup.cancel()
        await self._agent.close()

    def submit(self, command: commands.Command) -> None:
        self._step(lambda: self.client.submit(command))
        if isinstance(command, commands.Ptt):
            self.voice.key(self.client.call_channel(command.channel), command.down)

    def say(self, channel: Channel, words: str) -> None:
        self._step(lambda: self.client.join(channel))
        self.voice.say(self.client.call_channel(channel), words)

    def move(self, to: Coordinate) -> None:
        self._step(lambda: self.client.move(to))

    def _on_sip(self, event: SipEvent) -> None:
        self._step(lambda: self.client.on_sip(event))

    def _on_voice(self, event: VoiceEvent) -> None:
        if isinstance(event, SessionConnected | SessionDisconnected):
            self._step(lambda: self.client.on_session(event))

    def _step(self, act: Callable[[], None]) -> None:
        client = self.client
        client.advance(time.monotonic(), time.time())
        try:
            act()
        finally:
            for output in client.take()[0]:
                if isinstance(output, OpenStream | CloseStream):
                    self.voice.apply(output)
                elif not isinstance(output, Event):
                    self._agent.perform(output)
            self._wakeup.set(client.deadline)
        if self._on_registered and client.link.state is not LinkState.CONNECTING:
            on_registered, self._on_registered = self._on_registered, None
            on_registered()
