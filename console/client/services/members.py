"""Who is affiliated to a group (TS 24.379 9.2.1.6), and who is in its call (10.1.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

from console.client import commands
from console.client.context import Context
from console.client.events import Event, EventKind
from console.client.services.patch_routing import call_channel
from console.client.services.service import NO_LINK, Handlers, Service
from console.client.services.subscription import ListSubscription, State
from console.client.services.views import ListSource, Member, MemberList, MembersView
from console.client.state.line import Leg, Line
from console.client.states import CallState
from console.errors import MalformedInput
from console.mcptt.bodies import Bodies
from console.mcptt.headers import ACCEPT_CONTACT, PREFERRED_SERVICE
from console.mcptt.identity import Identity
from console.mcptt.info import McpttInfo
from console.mcptt.multipart import Part
from console.mcptt.presence import PRESENCE_TYPE
from console.mcptt.services import members as wire
from console.mcptt.terms import Channel
from console.sip.interface import RequestReceived
from console.sip.message import Content

MOST_WATCHED = 16  # groups; the one that was asked for longest ago gives way
MOST_HEARD = 2000  # on one group

_NO_SUBSCRIPTIONS = "This desk cannot ask the network for this list."
_AFFILIATED_GUESS = "These are the configured members and those who have been heard."
_IN_CALL_GUESS = "These are the people who have been heard in the call."
_NOT_IN_CALL = "This desk is not in a call on this group, and only a participant is told who is."
_SIGNS_OF_PRESENCE = {
    *(EventKind.ALERT_RAISED, EventKind.EMERGENCY_STARTED, EventKind.IMMINENT_PERIL_STARTED),
    *(EventKind.CALL_STARTED, EventKind.TRANSMISSION, EventKind.TEXT),
}


@dataclass(eq=False)
class _Watch:
    """What the network has said of one group."""

    group: Identity
    presence: ListSubscription | None = None
    affiliated: wire.Aliases = field(default_factory=dict)
    conference: ListSubscription | None = None
    participants: dict[Identity, wire.Participant] = field(default_factory=dict)
    version: int | None = None


class GroupMembers(Service):
    """Only the groups that someone has asked about are subscribed to."""

    def __init__(self, context: Context, *, subscribe: bool) -> None:
        super().__init__(context)
        self._subscribes = subscribe
        self._watches: dict[Identity, _Watch] = {}
        self._heard: dict[Identity, dict[Identity, None]] = {}  # by group
        self._heard_in_call: dict[Identity, dict[Identity, None]] = {}

    @property
    def handlers(self) -> Handlers:
        return {commands.Members: self._watch}

    def why_not(self, command: commands.Command) -> str:
        assert isinstance(command, commands.Members)
        return self.why_malformed(command.group)

    def view(self, group: Identity) -> MembersView:
        watch = self._watches.get(group) or _Watch(group)
        return MembersView(group, self._affiliated(watch), self._in_call(watch))

    def heard(self, channel: Channel, user: Identity, *, in_call: bool) -> None:
        line = self.context.lines.get(channel)
        if channel.private or line is None:
            return
        is_kept = line.configured or channel.id in self.context.directory.patches.by_id
        for lists, counts in ((self._heard, is_kept), (self._heard_in_call, in_call and line.leg)):
            if counts and user not in (heard := lists.setdefault(channel.id, {})) and len(heard) < MOST_HEARD:
                heard[user] = None
                if channel.id in self._watches:
                    self.context.mark_changed(channel)

    def on_event(self, event: Event) -> None:
        if event.alarm and event.alarm.user and event.alarm.alias and event.by == event.alarm.user:
            self.context.directory.update(event.alarm.user, alias=event.alarm.alias)
        if event.kind in _SIGNS_OF_PRESENCE and event.group and event.by:
            in_call = event.kind in (EventKind.CALL_STARTED, EventKind.TRANSMISSION)
            self.heard(Channel(event.group), event.by, in_call=in_call)

    def on_link_change(self) -> None:
        for watch in self._watches.values():
            for subscription in filter(None, (watch.presence, watch.conference)):
                subscription.drop()
            watch.presence = watch.conference = None
            self._subscribe(watch)
            self._redraw(watch)

    def on_line_change(self, line: Line) -> None:
        if line.leg is None:
            self._heard_in_call.pop(line.channel.id, None)
        for watch in self._watches.values():
            self._subscribe(watch)

    def on_notify(self, request: RequestReceived, bodies: Bodies) -> bool:
        watch, subscription = self._in_dialog(request.dialog)
        if watch is None or subscription is None:
            return False
        kind = "pidf" if subscription is watch.presence else "conference-info"
        part = next((part for part in bodies.parts if kind in part.content_type), None)
        problem = None
        try:
            if bodies.damage:
                raise MalformedInput(bodies.damage)
            if part:
                read = self._read_presence if subscription is watch.presence else self._read_conference
                problem = read(watch, part)
        except MalformedInput as error:
            name = self.context.directory.name(watch.group)
            problem = f"The network's list of who is on {name} cannot be read: {error}."
            if problem != subscription.problem:
                sip = (request.message.raw,)
                self.context.emit(EventKind.WARNING, problem, Channel(watch.group), sip=sip)
        subscription.on_notify(request.message, problem)
        return True

    def on_dialog_ended(self, dialog: str) -> None:
        if subscription := self._in_dialog(dialog)[1]:
            subscription.on_ended()

    # Subscribing

    def _watch(self, command: commands.Members) -> None:
        watch = self._watches.pop(command.group, None) or _Watch(command.group)
        self._watches[command.group] = watch
        if len(self._watches) > MOST_WATCHED:
            oldest = self._watches.pop(next(iter(self._watches)))
            for subscription in filter(None, (oldest.presence, oldest.conference)):
                subscription.close()
            self._redraw(oldest)
        for subscription in filter(None, (watch.presence, watch.conference)):
            subscription.retry()
        self._subscribe(watch)

    def _subscribe(self, watch: _Watch) -> None:
        """Bring the watch's subscriptions into line with the link and the call."""
        context = self.context
        if not (self._subscribes and context.registered):
            return
        if watch.presence is None:
            function = context.settings.server.participating_function
            named = None if context.security.needs_csk else watch.group  # a filter cannot be encrypted
            content = self._content(watch.group, "presence", PRESENCE_TYPE, wire.group_filter_part(named))
            watch.presence = ListSubscription(context, function, content, partial(self._redraw, watch))
        leg = self._leg(watch.group)
        if watch.conference and (leg is None or leg.session_uri != watch.conference.uri):
            watch.conference.close()
            watch.conference = None
        if watch.conference is None and leg and leg.channel and leg.session_uri:
            watch.participants, watch.version = {}, None
            content = self._content(leg.channel.id, "conference", wire.CONFERENCE_TYPE)
            watch.conference = ListSubscription(
                context, leg.session_uri, content, partial(self._redraw, watch)
            )

    def _content(self, group: Identity, event: str, accept: str, *parts: Part) -> Content:
        headers = (PREFERRED_SERVICE, *ACCEPT_CONTACT, ("Event", event), ("Accept", accept))
        return Content(headers, (self.context.info_part(McpttInfo(request_uri=group)), *parts))

    def _in_dialog(self, dialog: str | None) -> tuple[_Watch | None, ListSubscription | None]:
        for watch in self._watches.values():
            for subscription in (watch.presence, watch.conference):
                if subscription and dialog and subscription.dialog == dialog:
                    return watch, subscription
        return None, None

    def _read_presence(self, watch: _Watch, part: Part) -> str:
        """Each NOTIFY is the whole state. One server mistakes the request for one about our own groups."""
        presence = wire.parse_group_presence(part.content)
        if presence.group != watch.group:
            return "The network does not give this list."
        watch.affiliated = presence.members
        return ""

    def _read_conference(self, watch: _Watch, part: Part) -> str | None:
        """RFC 4575 4.6: an old version is dropped, and after a gap the whole state is asked for."""
        news, known = wire.parse_conference(part.content), watch.version
        if news.partial and known is not None and news.version is not None and news.version <= known:
            return None
        if news.partial and (known is None or news.version not in (None, known + 1)):
            if watch.conference and watch.conference.state is not State.OVERDUE:
                watch.conference.refresh()
            watch.version = None
            return "Some of the network's news of this call was missed."
        watch.participants, watch.version = news.merged_into(watch.participants), news.version or 0
        return ""

    def _redraw(self, watch: _Watch) -> None:
        self.context.mark_changed(Channel(watch.group))

    # The lists

    def _leg(self, group: Identity) -> Leg | None:
        line = self.context.lines.get(call_channel(self.context, Channel(group)))
        return line.leg if line and line.call is CallState.ACTIVE else None

    def _affiliated(self, watch: _Watch) -> MemberList:
        if watch.presence and watch.presence.state is State.ACTIVE:
            return MemberList(self._members(watch.affiliated), ListSource.NETWORK)
        patch = self.context.directory.patches.by_id.get(watch.group)
        groups = {watch.group, *(patch.groups if patch else ())}
        configured = [
            user for each in self.context.settings.groups if each.id in groups for user in each.members
        ]
        heard = [user for group in groups for user in self._heard.get(group, ())]
        return self._guess((*configured, *heard), watch.presence, _AFFILIATED_GUESS)

    def _in_call(self, watch: _Watch) -> MemberList:
        leg = self._leg(watch.group)
        if leg is None or leg.channel is None:
            return MemberList(note=_NOT_IN_CALL)
        if watch.conference and watch.conference.state is State.ACTIVE:
            connected = {
                user: (each.alias,) if each.alias else ()
                for user, each in watch.participants.items()
                if each.status == wire.CONNECTED
            }
            return MemberList(self._members(connected), ListSource.NETWORK)
        heard = self._heard_in_call.get(leg.channel.id, ())
        return self._guess((self.context.me, *heard), watch.conference, _IN_CALL_GUESS)

    def _guess(
        self, users: Iterable[Identity], subscription: ListSubscription | None, what: str
    ) -> MemberList:
        units = ((user, self.context.directory.unit(user)) for user in users)
        members = self._members({user: (unit.alias,) if unit and unit.alias else () for user, unit in units})
        if subscription and subscription.state is State.WAITING:
            return MemberList(members, ListSource.WAITING, f"Waiting for the network. {what}")
        if not self._subscribes:
            cause = _NO_SUBSCRIPTIONS
        elif subscription:
            cause = subscription.problem
        else:
            cause = "The network has not been asked." if self.context.registered else NO_LINK
        return MemberList(members, ListSource.GUESS, f"{cause} {what}")

    def _members(self, users: wire.Aliases) -> tuple[Member, ...]:
        members = (
            Member(user, self.context.directory.name(user), aliases) for user, aliases in users.items()
        )
        return tuple(sorted(members, key=lambda member: member.name.casefold()))
