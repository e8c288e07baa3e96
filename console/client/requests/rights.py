"""Local rights checks (TS 24.379 6.2.8.1.6 to .10, 6.2.8.3.1). The server decides the rest."""

from console.client.state.line import Line
from console.client.state.request import Change, Request
from console.mcptt.terms import CallType, Right
from console.settings.model import Settings

_ACTIONS = {
    Right.ALERT: "raise an emergency alert",
    Right.CANCEL_ALERT: "cancel an emergency alert",
    Right.EMERGENCY_CALL: "declare a group emergency",
    Right.CANCEL_EMERGENCY: "cancel a group emergency",
    Right.IMMINENT_PERIL_CALL: "declare imminent peril",
    Right.CANCEL_IMMINENT_PERIL: "cancel imminent peril",
    Right.PREARRANGED_CALL: "start a prearranged group call",
    Right.PRIVATE_CALL: "make a private call",
    Right.PRIVATE_EMERGENCY_CALL: "make a private emergency call",
    Right.CANCEL_PRIVATE_EMERGENCY: "cancel a private emergency",
}


def denials(settings: Settings, line: Line) -> dict[Right, str]:
    """Each right that the profile or the group denies, with the sentence to show."""
    by_group = {
        right: f"This group does not allow anyone to {_ACTIONS[right]}."
        for right in line.denied
        if right in _ACTIONS
    }
    return by_group | {
        right: f"This desk's profile does not allow it to {_ACTIONS[right]}."
        for right, allowed in settings.rights.items()
        if not allowed and right in _ACTIONS
    }


def needed_rights(line: Line, request: Request) -> list[Right]:
    """The right for each thing that the request raises or cancels, or else for the call itself."""
    private = line.channel.private
    emergency_rights = (
        (Right.PRIVATE_EMERGENCY_CALL, Right.CANCEL_PRIVATE_EMERGENCY)
        if private
        else (Right.EMERGENCY_CALL, Right.CANCEL_EMERGENCY)
    )
    needed = [
        to_raise if change is Change.RAISE else to_cancel
        for change, (to_raise, to_cancel) in (
            (request.emergency, emergency_rights),
            (request.alert, (Right.ALERT, Right.CANCEL_ALERT)),
            (request.peril, (Right.IMMINENT_PERIL_CALL, Right.CANCEL_IMMINENT_PERIL)),
        )
        if change is not Change.LEAVE_ALONE
    ]
    if not request.changes and line.call_type is not CallType.CHAT and not line.ad_hoc:
        needed.append(Right.PRIVATE_CALL if private else Right.PREARRANGED_CALL)
    return needed
