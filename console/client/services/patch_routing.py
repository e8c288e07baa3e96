"""Where talk and cancels go while groups are patched: a patch's groups share its call (TS 24.379 16)."""

from msgspec.structs import replace

from console.client import commands
from console.client.alarm import Condition
from console.client.context import Context
from console.client.state.line import Line
from console.client.state.request import Carrier
from console.client.state.request_life import RequestPhase
from console.mcptt.identity import Identity
from console.mcptt.terms import Channel


def call_channel(context: Context, channel: Channel) -> Channel:
    """A priority call that outlives the patching of its group is not abandoned: someone in it needs help."""
    patch = None if channel.private else context.directory.patches.of(channel.id)
    if patch is None:
        return channel
    line = context.lines.get(channel)
    return channel if line and line.leg and context.has_priority(channel) else Channel(patch.id)


def route(context: Context, command: commands.Command) -> commands.Command:
    """The command, aimed at the patch or at its group, whichever has the call or the alarm."""
    group = getattr(command, "group", None)
    patch = context.directory.patches.of(group) if group else None
    if group is None or patch is None:
        return command
    # A group's panel stands for the group and its patch, and a patch's for all of them.
    others = patch.groups if group == patch.id else (patch.id,)
    match command:
        case commands.Call() | commands.Ptt():
            if group != patch.id:
                context.directory.patches.associate(patch.id, group)
            return replace(command, group=call_channel(context, Channel(group)).id)
        case commands.HangUp():
            line = context.lines.get(Channel(group))
            return command if line and (line.leg or line.requests) else replace(command, group=patch.id)
        case commands.CancelAlert():
            owner = command.originated_by or context.me
            return replace(command, group=_holder(context, group, others, Condition.ALERT, owner))
        case commands.CancelEmergency():
            holder = _holder(context, group, others, Condition.EMERGENCY, command.originated_by)
            return replace(command, group=holder)
        case commands.CancelImminentPeril():
            return replace(command, group=_holder(context, group, others, Condition.IMMINENT_PERIL, None))
    return command


def redirect_calls(context: Context, line: Line) -> None:
    """A call that has yet to be made on a patched group is made on the patch, unless a cancel needs it."""
    target = call_channel(context, line.channel)
    if target == line.channel or line.leg or any(request.cancels for request in line.queue(Carrier.CALL)):
        return
    for request in line.in_phase(RequestPhase.QUEUED, RequestPhase.CALLING_AGAIN):
        if request.carrier is Carrier.CALL:
            line.requests.remove(request)
            request.channel = target
            context.add_request(request)
            context.directory.patches.associate(target.id, line.channel.id)


def _holder(
    context: Context,
    group: Identity,
    others: tuple[Identity, ...],
    condition: Condition,
    user: Identity | None,
) -> Identity:
    """Where the alarm stands. If it is not on `group`, and on several of the others, we do not choose."""
    holding = [
        each
        for each in (group, *others)
        if any(user in (None, alarm.user) for alarm in context.board.holders(Channel(each), condition))
    ]
    return holding[0] if len(holding) == 1 else group
