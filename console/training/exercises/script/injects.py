"""Each kind of inject: the keys it takes, what it asks of the network, and how it is told."""

from collections.abc import Sequence
from typing import NamedTuple

from console.client import commands
from console.mcptt.identity import Identity
from console.mcptt.terms import Priority
from console.server.world import World
from console.training import actions
from console.training.exercises.script.exercise import Inject
from console.training.exercises.script.exercise import InjectKind as Kind


class Form(NamedTuple):
    label: str
    sentence: str
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()


_RAISING = ("group", "place", "says")
FORMS = {
    Kind.ALERT: Form("Raise an alert", "{who} raises an alert on {group}", ("who",), _RAISING),
    Kind.EMERGENCY: Form(
        "Declare an emergency",
        "{who} declares an emergency on {group}{alert}",
        ("who",),
        (*_RAISING, "with_alert"),
    ),
    Kind.IMMINENT_PERIL: Form(
        "Declare imminent peril", "{who} declares imminent peril on {group}", ("who",), _RAISING
    ),
    Kind.PRIVATE_EMERGENCY: Form(
        "Make a private emergency call",
        "{who} makes a private emergency call{alert}",
        ("who",),
        ("place", "says", "with_alert"),
    ),
    Kind.SAY: Form("Speak on a group", "{who}: “{says}”", ("who", "says"), ("group",)),
    Kind.SAY_PRIVATELY: Form("Speak privately to the desk", "{who}, privately: “{says}”", ("who", "says")),
    Kind.OPEN_MICROPHONE: Form(
        "Hold the talk button", "{who} holds the floor on {group}", ("who",), ("group",)
    ),
    Kind.CLOSE_MICROPHONE: Form(
        "Let go of the talk button", "{who} lets go of the floor on {group}", ("who",), ("group",)
    ),
    Kind.MOVE: Form("Move", "{who} moves to {place}", ("who", "place")),
    Kind.CANCEL_ALERT: Form(
        "Cancel an alert", "{who} cancels {whose} alert on {group}", ("who",), ("group", "whose")
    ),
    Kind.END_EMERGENCY: Form(
        "End an emergency",
        "{who} ends {whose} emergency on {group}{alert}",
        ("who",),
        ("group", "whose", "with_alert"),
    ),
    Kind.END_PERIL: Form(
        "End imminent peril", "{who} ends the imminent peril on {group}", ("who",), ("group",)
    ),
    Kind.END_PRIVATE_EMERGENCY: Form(
        "End a private emergency", "{who} ends their private emergency{alert}", ("who",), ("with_alert",)
    ),
    Kind.HANG_UP: Form("Leave a group call", "{who} leaves the call on {group}", ("who",), ("group",)),
    Kind.EMERGENCY_EXPIRES: Form(
        "Run out the emergency timer", "The network's timer (TNG2) ends the emergency on {group}", ("group",)
    ),
    Kind.WITHDRAW_RIGHT: Form("Withdraw a right", "{who} loses the right “{right}”", ("right",), ("who",)),
    Kind.RESTORE_RIGHT: Form("Restore a right", "{who} regains the right “{right}”", ("right",), ("who",)),
    Kind.LINK_DOWN: Form("Cut the desks' link", "The link to the desk is cut"),
    Kind.LINK_UP: Form("Restore the desks' link", "The link to the desk is restored"),
    Kind.CONGESTION: Form("Congest the network", "The network becomes congested"),
    Kind.CONGESTION_ENDS: Form("End the congestion", "The congestion ends"),
    Kind.TEXT: Form("Write to a group", "{who} writes to {group}: “{says}”", ("who", "says"), ("group",)),
    Kind.TEXT_PRIVATELY: Form("Write to the desk", "{who} writes to the desk: “{says}”", ("who", "says")),
    Kind.CALL_BACK: Form("Ask the desk to call back", "{who} asks to be called back", ("who",)),
    Kind.TAKE: Form(
        "Take an alarm, as a colleague", "{who} takes {whose} alarm on {group}", ("who", "whose"), ("group",)
    ),
    Kind.RELEASE: Form(
        "Release an alarm, as a colleague",
        "{who} releases {whose} alarm on {group}",
        ("who", "whose"),
        ("group",),
    ),
}
# What an exercise puts right when it ends.
UNDONE_BY = {
    Kind.OPEN_MICROPHONE: Kind.CLOSE_MICROPHONE,
    Kind.WITHDRAW_RIGHT: Kind.RESTORE_RIGHT,
    Kind.LINK_DOWN: Kind.LINK_UP,
    Kind.CONGESTION: Kind.CONGESTION_ENDS,
}


def sentence(inject: Inject, world: World) -> str:
    return FORMS[inject.kind].sentence.format(
        who=world.name_of(inject.who) if inject.who else "The desk",
        group=world.name_of(inject.group) if inject.group else "",
        whose=f"{world.name_of(inject.whose)}'s" if inject.whose else "their",
        alert=", with alert" if inject.with_alert else "",
        says=inject.says,
        place=inject.place_name,
        right=(inject.right or "").replace("_", " "),
    )


def actions_of(inject: Inject, desks: Sequence[Identity]) -> list[actions.NetworkAction]:
    """What is meant for the trainee goes to each of `desks`."""
    match inject.kind:
        case Kind.LINK_DOWN | Kind.LINK_UP:
            return [actions.SetLink(up=inject.kind is Kind.LINK_UP)]
        case Kind.CONGESTION | Kind.CONGESTION_ENDS:
            return [actions.SetCongestion(inject.kind is Kind.CONGESTION)]
        case Kind.EMERGENCY_EXPIRES:
            assert inject.group
            return [actions.ExpireEmergency(inject.group)]
        case Kind.WITHDRAW_RIGHT | Kind.RESTORE_RIGHT:
            assert inject.right
            users = [inject.who] if inject.who else desks
            allowed = inject.kind is Kind.RESTORE_RIGHT
            return [actions.SetRight(user, inject.right, allowed, in_documents=False) for user in users]
    assert inject.who
    if inject.kind is Kind.SAY:
        return [actions.Say(inject.who, inject.says, group=inject.group)]
    if inject.kind is Kind.SAY_PRIVATELY:
        return [actions.Say(inject.who, inject.says, user=desk) for desk in desks]
    if inject.kind is Kind.RELEASE:
        assert inject.group
        return [actions.ReleaseAlarm(inject.who, inject.group, inject.whose or inject.who)]
    moves = [actions.Move(inject.who, inject.place)] if inject.place else []
    return [*moves, *(actions.Act(inject.who, command) for command in _commands(inject, desks))]


def _commands(inject: Inject, desks: Sequence[Identity]) -> Sequence[commands.Command]:
    group, alert = inject.group, inject.with_alert
    if inject.kind is Kind.PRIVATE_EMERGENCY:
        return [commands.Call(user=desk, priority=Priority.EMERGENCY, alert=alert) for desk in desks]
    if inject.kind is Kind.END_PRIVATE_EMERGENCY:
        return [commands.CancelEmergency(user=desk, cancel_alert=alert) for desk in desks]
    if inject.kind is Kind.TEXT_PRIVATELY:
        return [commands.SendText(user=desk, text=inject.says) for desk in desks]
    if inject.kind is Kind.CALL_BACK:
        return [commands.RequestCallBack(desk) for desk in desks]
    if group is None:
        return []
    on_group: dict[Kind, commands.Command] = {
        Kind.ALERT: commands.DeclareAlert(group),
        Kind.EMERGENCY: commands.Call(group, priority=Priority.EMERGENCY, alert=alert),
        Kind.IMMINENT_PERIL: commands.Call(group, priority=Priority.IMMINENT_PERIL),
        Kind.CANCEL_ALERT: commands.CancelAlert(group, originated_by=inject.whose),
        Kind.END_EMERGENCY: commands.CancelEmergency(group, cancel_alert=alert, originated_by=inject.whose),
        Kind.END_PERIL: commands.CancelImminentPeril(group),
        Kind.OPEN_MICROPHONE: commands.Ptt(group, down=True),
        Kind.CLOSE_MICROPHONE: commands.Ptt(group, down=False),
        Kind.HANG_UP: commands.HangUp(group),
        Kind.TEXT: commands.SendText(group, text=inject.says),
        Kind.TAKE: commands.Acknowledge(group, inject.whose or inject.who),  # which takes it, if it is free
    }
    return [on_group[inject.kind]]
