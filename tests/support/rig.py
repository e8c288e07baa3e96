"""A real training network and real positions on loopback."""

import asyncio
import contextlib
import dataclasses
import time
import urllib.parse
import urllib.request

from msgspec.structs import replace

from console.client.states import LinkState
from console.client.stream_keys import Speech
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.position import Position
from console.training.actions import Act
from console.training.network.host import TrainingNetwork
from console.training.world import desk_settings, load_world


def uri(name):
    return Identity(f"sip:{name}@example.org")


FIRE, EMS, CHAT, INTERWORKING = (
    uri(name) for name in ("fire-north", "ems-central", "ems-hospital", "police-2")
)
DESK1, DESK2, SUPERVISOR = uri("desk1"), uri("desk2"), uri("supervisor")
ENGINE7, ENGINE2, MEDIC3, MEDIC1 = uri("engine7"), uri("engine2"), uri("medic3"), uri("medic1")


async def until(condition, seconds=30, pause=0.01):
    """Wait for `condition()` to be true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        await asyncio.sleep(pause)
    return value


def has_group_keys(position):
    views = [position.channel(channel) for channel in position.channels()]
    return views and all(view.affiliated and view.speech is not Speech.NO_KEY for view in views)


def use_browser(monkeypatch, desk=DESK1):
    """The system's browser becomes one that sends the training network's login form, as this desk."""

    def open_page(url):
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        browser.open(url, urllib.parse.urlencode({"user": desk}).encode(), timeout=30).close()
        return True

    monkeypatch.setattr("webbrowser.open", open_page)


class Rig:
    def __init__(self, network, folder, exits):
        self.network = network
        self.folder = folder
        self.events = {}
        self._exits = exits

    async def position(self, stack="asyncio", desk=DESK1, transport=None, **sip):
        """A registered position; `sip` are keys of its [sip] table. One pjsua2 position at a time.

        On a secured network it signs in by itself, and comes with its groups and their keys.
        """
        position = await self._open(self._settings(stack, desk, transport, **sip))
        await until(lambda: position.status().link is LinkState.REGISTERED)
        if self.network.world.secured:
            await until(lambda: has_group_keys(position))
        return position

    async def signed_out_position(self, desk=DESK1):
        """One on a secured network that waits for Sign in. `use_browser` says who then signs in."""
        settings = self._settings("auto", desk)
        by_hand = replace(settings.network, automatic_sign_in=False)
        position = await self._open(replace(settings, network=by_hand))
        await until(lambda: position.status().security.needs_sign_in)
        return position

    def _settings(self, stack, desk, transport=None, **sip):
        settings = desk_settings(self.network.world, self.network.address, desk)
        return replace(
            settings,
            server=replace(settings.server, transport=transport or settings.server.transport),
            sip=replace(settings.sip, stack=stack, **sip),
        )

    async def _open(self, settings):
        desk = settings.user.mcptt_id
        events = self.events[desk] = []
        position = await Position.open(
            settings,
            self.folder / desk.short,
            lambda update: events.extend(entry.event for entry in update.entries),
        )
        self._exits.push_async_callback(position.close)
        return position

    def act(self, radio, command):
        self.network.perform(Act(radio, command))

    def radio_states(self, radio, channel):
        return (
            self.network.radios[radio]
            .client.view(channel if isinstance(channel, Channel) else Channel(channel))
            .spec_states()
        )

    def standing(self, group):
        return next(room for room in self.network.truth().channels if room.group == group)


@contextlib.asynccontextmanager
async def training_rig(folder, **world_changes):
    """The shipped world, with fields such as edition="draft" changed."""
    async with contextlib.AsyncExitStack() as exits:
        network = await TrainingNetwork.start(dataclasses.replace(load_world(), **world_changes))
        exits.push_async_callback(network.close)
        yield Rig(network, folder, exits)
