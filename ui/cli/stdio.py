"""`--stdio`: one JSON object a line each way, for a CAD system or a script."""

import asyncio
import codecs
import json
import logging
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import Any

import msgspec

from console.client.alarm import Alarm, AlarmState, Condition
from console.client.commands import Command, Members
from console.client.services.views import ListSource, MembersView
from console.client.state.board import FAULTS
from console.client.states import CallState
from console.desk import Desk, SecurityStatus, UnitView, Update
from console.errors import CommandRefused, ConsoleError
from console.journal.export import flat_entry, iso_time
from console.json_values import decode_identity
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel
from console.media.interface import Transmit
from console.settings.files.toml_shape import mistakes
from ui.cli.lines import LineWriter, read_lines

LONGEST_LINE = 65536
_REMEMBERED_CHANNELS = 1000
_POLL_SECONDS = 0.01

log = logging.getLogger(__name__)


class _State(msgspec.Struct, forbid_unknown_fields=True, tag_field="do", tag="state"):
    pass


class _Units(msgspec.Struct, forbid_unknown_fields=True, tag_field="do", tag="units"):
    pass


_Request = Command | _State | _Units


class Stdio:
    def __init__(self, output: int) -> None:
        self.writer = LineWriter(output, _gap_line)
        # A script that looks a party up after the all-clear should read that it is calm, not miss its key.
        self._seen: dict[Channel, None] = {}

    def show(self, update: Update) -> None:
        for channel in update.channels:
            self._seen[channel] = self._seen.pop(channel, None)  # moves it to the end
        while len(self._seen) > _REMEMBERED_CHANNELS:
            del self._seen[next(iter(self._seen))]
        for entry in update.entries:
            self.writer.write(_line(flat_entry(entry)))

    async def serve(self, desk: Desk) -> None:
        """Returns at the end of input."""
        async for line in read_lines(0, LONGEST_LINE):
            if line.removeprefix(codecs.BOM_UTF8).strip():
                self.writer.write(_line(await self._final_reply(line, desk)), essential=True)
            # However fast commands come, the network has its turn. No reply is dropped, so we wait for room.
            await asyncio.sleep(0)
            while self.writer.is_full:
                await asyncio.sleep(0.1)

    async def _final_reply(self, line: bytes, desk: Desk) -> dict[str, object]:
        """`members` waits for the network's first word, on which the client gives up within two seconds."""
        reply = reply_to(line, desk, self._seen)
        while ListSource.WAITING in (reply.get("affiliated_source"), reply.get("in_call_source")):
            await asyncio.sleep(_POLL_SECONDS)
            reply = reply_to(line, desk, self._seen)
        return reply


def reply_to(line: bytes, desk: Desk, seen: Iterable[Channel] = ()) -> dict[str, object]:
    request_id = None
    try:
        request = _read_object(line)
        request_id = request.pop("id", None)
        command = _read_command(request)
        if isinstance(command, _State):
            return {"id": request_id, "ok": True, **_state(desk, seen)}
        if isinstance(command, _Units):
            return {"id": request_id, "ok": True, "units": _units(desk)}
        desk.submit(command)
        if isinstance(command, Members):
            return {"id": request_id, "ok": True, **_members(desk.services.members(command.group))}
        return {"id": request_id, "ok": True}
    except ConsoleError as problem:
        error = str(problem)
    except Exception:
        log.exception("A command failed")
        error = "The command failed because of an internal error."
    return {"id": request_id, "ok": False, "error": error}


def _state(desk: Desk, seen: Iterable[Channel]) -> dict[str, object]:
    status = desk.status()
    channels = dict.fromkeys((*desk.channels(), *seen))
    unplaced = [
        {**_alert_state(alarm), "alarm": alarm.id, "conditions": sorted(alarm.conditions)}
        for alarm in desk.alarms()
        if alarm.channel is None and alarm.conditions - FAULTS
    ]
    patches = {str(patch.id): patch.groups for patch in desk.services.patches()}
    unread = {str(each.channel.id): each.unread for each in desk.services.conversations() if each.unread}
    call_backs = [{"user": each.user, "urgency": each.urgency} for each in desk.services.call_backs()]
    deaf = [str(one.id) for one in desk.channels() if desk.channel(one).affiliated is False]
    return {
        "link": status.link.value,
        "stack": status.stack,
        "groups": {str(one.id): _channel_state(desk, one) for one in channels if not one.private},
        "private": {str(one.id): _channel_state(desk, one) for one in channels if one.private},
        **({"unknown_group": unplaced} if unplaced else {}),
        **({"not_affiliated": deaf} if deaf else {}),
        **({"unread": unread} if unread else {}),
        **({"call_backs": call_backs} if call_backs else {}),
        **({"patches": patches} if patches else {}),
        **({"security": _security_state(status.security)} if status.security else {}),
    }


def _security_state(security: SecurityStatus) -> dict[str, object]:
    return {**vars(security), "steps": [step._asdict() for step in security.steps]}


def _channel_state(desk: Desk, channel: Channel) -> dict[str, object]:
    view = desk.channel(channel)
    state: dict[str, object] = {**view.spec_states(), "in_call": view.call is CallState.ACTIVE}
    if view.patch:
        state["patch"] = view.patch
    if view.ambient:
        state["listening"] = True
    if taken := {
        str(each.user): [claim.desk for claim in each.claims] for each in view.alarms if each.claims
    }:
        state["taken_by"] = taken
    if view.speech:
        state["speech"] = view.speech
    if not channel.private:
        floor = desk.floor(channel)
        state |= {"can_talk": floor.transmit is Transmit.GRANTED, "talker": floor.talker}
    alerts = [alarm for alarm in view.alarms if Condition.ALERT in alarm.conditions and not alarm.own]
    return state | {"alerts": [_alert_state(alarm) for alarm in alerts]}


def _alert_state(alarm: Alarm) -> dict[str, object]:
    latitude, longitude = alarm.location or (None, None)
    return {
        "user": alarm.user,
        "org": alarm.org or None,
        "acknowledged": alarm.state is AlarmState.ACKNOWLEDGED,
        "latitude": latitude,
        "longitude": longitude,
    }


def _units(desk: Desk) -> dict[str, object]:
    standing: defaultdict[Identity | None, list[object]] = defaultdict(list)
    for alarm in desk.alarms():
        if alarm.conditions:
            group = alarm.channel.id if alarm.channel and not alarm.channel.private else None
            standing[alarm.user].append(
                {"alarm": alarm.id, "group": group, "conditions": sorted(alarm.conditions)}
            )
    return {
        str(unit.id): {
            "name": unit.name,
            "org": unit.org or None,
            "latitude": unit.location.latitude if unit.location else None,
            "longitude": unit.location.longitude if unit.location else None,
            "alarms": standing[unit.id],
            **_whereabouts(unit, desk.time()),
        }
        for unit in desk.units()
    }


def _whereabouts(unit: UnitView, now: float) -> dict[str, object]:
    """Only the keys that apply."""
    known: dict[str, object] = {"alias": unit.alias, "followed": unit.followed or None}
    if fix := unit.fix:
        known |= {
            "fixed_at": iso_time(fix.time),
            "stale": fix.is_stale(now),
            "source": fix.source,
            "accuracy": None if fix.accuracy is None else round(fix.accuracy, 1),
        }
    return {key: value for key, value in known.items() if value is not None}


def _members(view: MembersView) -> dict[str, object]:
    reply: dict[str, object] = {"group": view.group}
    aliases: defaultdict[Identity, dict[Identity, None]] = defaultdict(dict)
    for key, listed in (("affiliated", view.affiliated), ("in_call", view.in_call)):
        reply |= {key: [member.id for member in listed.members], f"{key}_source": listed.source}
        reply |= {f"{key}_note": listed.note} if listed.note else {}
        for member in listed.members:
            aliases[member.id] |= dict.fromkeys(member.aliases)
    everyone = (*view.affiliated.members, *view.in_call.members)
    people = {str(one.id): {"name": one.name, "aliases": list(aliases[one.id])} for one in everyone}
    return reply | {"people": people}


def _read_object(line: bytes) -> dict[str, Any]:
    if len(line) > LONGEST_LINE:
        raise CommandRefused(f"The line is longer than {LONGEST_LINE} bytes.")
    try:
        request = msgspec.json.decode(line.removeprefix(codecs.BOM_UTF8))
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        raise CommandRefused(f"The line is not JSON in UTF-8: {cause}.") from None
    if not isinstance(request, dict):
        raise CommandRefused('A command is a JSON object, such as {"id": 1, "do": "state"}.')
    if isinstance(request.get("id"), list | dict):
        raise CommandRefused("An id is a number or a string.")
    return request


def _read_command(request: dict[str, Any]) -> _Request:
    given = {key: value for key, value in request.items() if value is not None}
    if mistake := next(mistakes(given, _command_shape()), None):
        raise CommandRefused(mistake.cause if mistake.cause.endswith("?") else f"{mistake.cause}.")
    command: _Request = msgspec.convert(given, _Request, dec_hook=decode_identity)
    return command


@cache
def _command_shape() -> msgspec.inspect.Type:
    return msgspec.inspect.type_info(_Request)


def _line(value: dict[str, object]) -> bytes:
    """ASCII alone, which every reader decodes alike and no terminal obeys."""
    return json.dumps(value).encode()


def _gap_line(count: int) -> bytes:
    text = f"{count} events were left out because nobody was reading; they are in the journal."
    return _line({"event": "events_left_out", "count": count, "text": text})
