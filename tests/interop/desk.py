"""The console under test: a real position, read from a position file and worked as `--stdio` works it."""

import contextlib
import json

import tomlkit

from console.position import Position
from console.settings.load import load_settings
from tests.interop.sipp.mcptt import DESK1, FUNCTION, GROUP_OF, LATITUDE, LONGITUDE
from tests.support.rig import until
from ui.cli.stdio import reply_to

CALM = {"mea": "no-alert", "meg": "no-emergency", "megc": "emergency-gc-capable", "alerts": []}
PRIVATE_CALM = {"mpea": "no-alert", "mepp": "no-emergency", "mepc": "emergency-pc-capable", "alerts": []}


def position_file(folder, stack, address, user=None, tables=None, **server):
    folder.mkdir(exist_ok=True)
    path = folder / "position.toml"
    tables = (tables or {}) | {
        "user": {"mcptt_id": DESK1, "latitude": LATITUDE, "longitude": LONGITUDE, **(user or {})},
        "server": {"address": address, "participating_function": FUNCTION, **server},
        "sip": {"stack": stack},
        "media": {"codecs": ["G722"]},
        "groups": [{"id": group, "type": kind} for kind, group in GROUP_OF.items()],
    }
    path.write_text(tomlkit.dumps(tables))
    return path


class DeskUnderTest:
    position: Position

    def __init__(self):
        self.events = []

    def do(self, command, **arguments):
        reply = reply_to(json.dumps({"id": 1, "do": command, **arguments}).encode(), self.position)
        assert reply["ok"], reply
        return reply

    def state(self, channel=None):
        """Of the link, or of a group or private line, whose `alerts` become the originators alone."""
        state = self.do("state")
        if channel is None:
            return state
        found = state["groups"].get(channel) or state["private"].get(channel)
        found = found or {**PRIVATE_CALM, "in_call": False}
        return {**found, "alerts": sorted(str(alert["user"]) for alert in found["alerts"])}

    def shows(self, channel=None, **expected):
        state = self.state(channel)
        assert expected.items() <= state.items(), f"Expected {expected} in {state}\n{self.log()}"

    async def reaches(self, channel=None, *, within=20, **expected):
        with contextlib.suppress(AssertionError):
            await until(lambda: expected.items() <= self.state(channel).items(), within)
        self.shows(channel, **expected)

    def told(self, kind):
        return [event for event in self.events if event.kind == kind]

    async def is_told(self, kind):
        with contextlib.suppress(AssertionError):
            await until(lambda: self.told(kind))
        assert self.told(kind), f"No {kind} event\n{self.log()}"
        return self.told(kind)[-1]

    def log(self):
        return "\n".join(f"{event.time % 100:6.2f} {event.kind}: {event.text}" for event in self.events)


@contextlib.asynccontextmanager
async def open_desk(folder, stack, address, user=None, tables=None, **server):
    desk = DeskUnderTest()
    desk.position = await Position.open(
        load_settings(position_file(folder, stack, address, user, tables, **server)),
        folder / "data",
        lambda update: desk.events.extend(entry.event for entry in update.entries),
    )
    try:
        desk.shows(stack=stack)
        yield desk
    finally:
        await desk.position.close()
