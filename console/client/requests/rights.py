"""Local rights checks (TS 24.379 6.2.8.1.6 to .10, 6.2.8.3.1). The server decides the rest."""

from console.client.line import Line
from console.client.requests.request import Attempt
from console.mcptt.terms import CallType, Right
from console.settings.model import Settings

_DEEDS = {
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
    by_group = {
        right: f"This group does not allow anyone to {_DEEDS[right]}."
        for right in line.denied
        if right in _DEEDS
    }
    return by_group | {
        right: f"This desk's profile does not allow it to {_DEEDS[right]}."
        for right, allowed in settings.rights.items()
        if not allowed and right in _DEEDS
    }


def needed_rights(line: Line, attempt: Attempt) -> list[Right]:
    private = line.channel.private
    emergency_rights = (
        (Right.CANCEL_PRIVATE_EMERGENCY, Right.PRIVATE_EMERGENCY_CALL)
        if private
        else (Right.CANCEL_EMERGENCY, Right.EMERGENCY_CALL)
    )
    needed = [
        rights[wish]
        for wish, rights in (
            (attempt.emergency, emergency_rights),
            (attempt.alert, (Right.CANCEL_ALERT, Right.ALERT)),
            (attempt.peril, (Right.CANCEL_IMMINENT_PERIL, Right.IMMINENT_PERIL_CALL)),
        )
        if wish is not None
    ]
    if not attempt.asks and line.call_type is not CallType.CHAT:
        needed.append(Right.PRIVATE_CALL if private else Right.PREARRANGED_CALL)
    return needed
