"""The training network: the server on a socket, its media relay, and the simulated radios."""

import asyncio
import secrets
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from console.client.commands import ChannelCommand, Release
from console.errors import ConsoleError
from console.mcptt.headers import FEATURE_TAGS
from console.mcptt.identity import Identity
from console.mcptt.sdp import MediaPorts
from console.mcptt.terms import Channel
from console.media.codecs.registry import available_codecs
from console.runtime.wakeup import Wakeup
from console.server.media_plane import MediaDirective, MediaEvent, RelayDescription
from console.server.quirks.server import QuirkyServer
from console.server.record import Record
from console.server.world import Quirk, World, WorldUser
from console.sip.aio.agent import AsyncioAgent
from console.sip.aio.local import LocalSwitch
from console.sip.interface import AgentSettings, SipEvent
from console.sip.message import Peer
from console.sip.network import host_towards, is_loopback, is_wildcard
from console.training import actions
from console.training.network.radio import Radio
from console.training.network.relay import MediaRelay
from console.training.network.second_port import TwoPortAgent
from console.training.secured.place import web_port

if TYPE_CHECKING:  # a clear network loads none of the security libraries
    from console.training.secured.administration import Administration

_RADIOS_AT_ONCE = 50


class TrainingNetwork:
    _agent: AsyncioAgent
    _relay: MediaRelay
    _server: QuirkyServer

    def __init__(self, world: World) -> None:
        self.world = world  # as it started
        self._secured: Administration | None = None
        self._undo = AsyncExitStack()
        self.radios: dict[Identity, Radio] = {}
        self._listeners: list[Callable[[Record], None]] = []
        self._wakeup = Wakeup(lambda: self._step(lambda: None))

    @classmethod
    async def start(
        cls, world: World, listen: tuple[str, int] = ("127.0.0.1", 0), authority_folder: Path | None = None
    ) -> "TrainingNetwork":
        """Returns once every simulated radio has registered.

        A secured network saves its authority's certificate in `authority_folder`, or in a temporary one.
        """
        network = cls(world if is_loopback(listen[0]) else _with_passwords(world))
        try:
            await network._open(listen, authority_folder)
        except BaseException:
            await network.close()
            raise
        return network

    @property
    def address(self) -> str:
        host, port = self._agent.address
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    @property
    def authority_pem(self) -> bytes:
        """The certificate that a secured network's web servers are checked against."""
        return self._secured.web.authority_pem if self._secured else b""

    def subscribe(self, listener: Callable[[Record], None]) -> Callable[[], None]:
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def perform(self, action: actions.NetworkAction) -> None:
        context = self._server.context
        match action:
            case actions.Act():
                self._radio(action.radio).submit(action.command)
            case actions.Say():
                radio, channel = self._radio(action.radio), ChannelCommand(action.group, action.user).channel
                known = (
                    self.world.user_named(channel.id)
                    if channel.private
                    else self.world.group_named(channel.id)
                )
                radio.say(channel._replace(id=known.id), action.words)
                self._step(
                    lambda: self._server.messages.caption(
                        action.radio, action.words, action.group, action.user
                    )
                )
            case actions.Move():
                self._radio(action.radio).move(action.to)
            case actions.ReleaseAlarm():
                alarm = self._radio(action.radio).client.board.find(Channel(action.group), action.user)
                self.perform(actions.Act(action.radio, Release(alarm.id if alarm else "")))
            case actions.SetRight():
                user = context.world.user_named(action.user)
                denied = user.denied - {action.right} if action.allowed else user.denied | {action.right}
                self._change_user(replace(user, denied=denied), in_documents=action.in_documents)
            case actions.SetMembership():
                self._change_user(_with_membership(context.world, action))
            case actions.SetLink():
                self._agent.set_reachable(action.up)
            case actions.SetCongestion():
                context.congested = action.congested
            case actions.StartFault():
                self._step(lambda: self._server.start_fault(action.quirk))
            case actions.ExpireEmergency():
                group = context.groups[self.world.group_named(action.group).id]
                self._step(lambda: self._server.controlling.expire_emergency(group))
            case _:
                self._perform_secured(action)

    def truth(self) -> actions.NetworkStatus:
        standing = tuple(
            actions.ChannelStatus(
                channel.group_id,
                channel.parties,
                tuple(channel.alerts),
                tuple(channel.in_emergency),
                tuple(channel.in_peril),
                tuple(user for user, leg in channel.legs.items() if leg.up),
                channel.talker,
            )
            for channel in self._server.channels()
        )
        radios = {
            identity: {
                channel.id: radio.client.view(channel).spec_states() for channel in radio.client.channels()
            }
            for identity, radio in self.radios.items()
        }
        return actions.NetworkStatus(standing, tuple(self._server.context.bindings), radios)

    async def close(self) -> None:
        for radio in self.radios.values():
            await radio.close()
        self._wakeup.cancel()
        await self._undo.aclose()

    async def _open(self, listen: tuple[str, int], authority_folder: Path | None) -> None:
        world = self.world
        codecs = [codec for codec in world.codecs if codec in available_codecs()]
        if not codecs:
            raise ConsoleError(f"None of the world's codecs ({', '.join(world.codecs)}) is installed here.")
        radio_codecs = ["G722"] if "G722" in codecs else codecs
        if world.secured:
            from console.training.secured.administration import Administration

            self._secured = Administration(world, (listen[0], web_port(listen[1])), authority_folder)
            self._undo.callback(self._secured.web.close)
            self.world = self._secured.world
            codecs = radio_codecs = radio_codecs[:1]  # the relay cannot transcode protected speech
        accounts = {user.id.short: user.password for user in world.users if user.desk}
        settings = AgentSettings(
            world.participating_function,
            listen,
            contact_parameters=FEATURE_TAGS,
            accounts=None if is_loopback(listen[0]) else accounts,
        )
        switch = LocalSwitch()
        stack = TwoPortAgent if Quirk.ANOTHER_PORT in world.quirks else AsyncioAgent
        self._agent = await stack.open(settings, self._on_sip, switch=switch)
        self._undo.push_async_callback(self._agent.close)
        self._relay = await MediaRelay.start(
            listen[0] if is_wildcard(listen[0]) else self._agent.address[0],
            self._on_media,
            world.talk_seconds,
            world.quirks,
        )
        self._undo.callback(self._relay.close)
        relay = RelayDescription(self._ports_for, codecs, self._relay.floor_host)
        self._server = self._secured.make_server(relay) if self._secured else QuirkyServer(world, relay)
        self._step(lambda: None)  # tells the server the time
        if isinstance(self._agent, TwoPortAgent):
            await self._agent.open_second_port()
        await self._switch_radios_on(switch, radio_codecs)

    async def _switch_radios_on(self, switch: LocalSwitch, codecs: list[str]) -> None:
        turns, secured = asyncio.Semaphore(_RADIOS_AT_ONCE), self._secured
        for number, user in enumerate(user for user in self.world.users if not user.desk):
            await turns.acquire()
            radio = Radio(self.world, user, self._relay, codecs, turns.release, secured)
            await radio.switch_on(switch, Peer("local", *self._agent.address), number)
            self.radios[user.id] = radio
        for _ in range(_RADIOS_AT_ONCE):
            await turns.acquire()

    def _change_user(self, changed: WorldUser, *, in_documents: bool = True) -> None:
        world = self._server.context.world.with_user(changed)
        servers = self._secured if self._secured and in_documents else self._server
        self._step(lambda: servers.use_world(world))

    def _perform_secured(self, action: actions.SecurityAction) -> None:
        if (secured := self._secured) is None:
            raise ConsoleError("That needs a secured network: start it with --secured.")
        self._step(lambda: secured.perform(action))
        if group := getattr(action, "group", None):
            for member in self.world.group_named(group).members:
                if member in self.radios:
                    self.radios[member].load_keys()

    def _ports_for(self, client: Peer) -> MediaPorts:
        """A relay that listens on every address is named by the one that this client reaches."""
        ports = self._relay.ports
        return (
            ports
            if client.transport == "local"
            else ports._replace(host=host_towards(ports.host, client.host))
        )

    def _radio(self, identity: Identity) -> Radio:
        if identity not in self.radios:
            raise ConsoleError(f"{self.world.name_of(identity)} is not a simulated radio.")
        return self.radios[identity]

    def _on_sip(self, event: SipEvent) -> None:
        self._step(lambda: self._server.on_sip(event))

    def _on_media(self, event: MediaEvent) -> None:
        self._step(lambda: self._server.on_media(event))

    def _step(self, act: Callable[[], None]) -> None:
        server, records = self._server, []
        server.advance(time.monotonic(), time.time())
        try:
            act()
        finally:
            for output in server.take():
                if isinstance(output, Record):
                    records.append(output)
                elif isinstance(output, MediaDirective):
                    self._relay.apply(output)
                else:
                    self._agent.perform(output)
            self._wakeup.set(server.deadline)
        for record in records:
            for listener in list(self._listeners):
                listener(record)


def _with_membership(world: World, action: actions.SetMembership) -> WorldUser:
    user, group = world.user_named(action.user), world.group_named(action.group).id
    if not user.desk:
        raise ConsoleError(f"{user.name} is a simulated radio, and only a desk's groups can be changed.")
    others = tuple(other for other in user.groups if other != group)
    with_it = user.groups if group in user.groups else (*others, group)
    return replace(user, groups=with_it if action.member else others)


def _with_passwords(world: World) -> World:
    made_up = secrets.token_urlsafe(9)
    return replace(
        world,
        users=tuple(
            replace(user, password=user.password or made_up) if user.desk else user for user in world.users
        ),
    )
