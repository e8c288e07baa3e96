"""MCPTT warning codes (TS 24.379 4.4) and SIP refusals, as sentences that a dispatcher can act on."""

import re
from collections.abc import Iterable, Sequence

INFO_PENDING = 149
NO_AUTOMATIC_ANSWER = 125
USER_UNKNOWN = 141

_ASK = "Ask your system administrator."
_NO_RIGHT_TO = {
    106: "join this chat group",
    107: "make private calls",
    108: "make chat group calls",
    109: "make prearranged group calls",
    119: "start a call on this group",
    121: "join the call on this group",
    125: "make private calls that answer by themselves",
    126: "make private calls that ring",
    143: "force a radio to answer",
    144: "call this user",
    151: "ask for a call-back",
    152: "cancel a call-back request",
    153: "call any of these users",
    154: "listen to a radio's surroundings",
    155: "change a user's selected group",
    156: "make first-to-answer calls",
    157: "start a group call remotely",
    158: "start a private call remotely",
    160: "patch groups",
    161: "remove a patch",
    193: "ask where a user is",
    201: "change the status of this functional alias",
}
_ADVICE = {
    **{code: f"This desk has no right to {action}. {_ASK}" for code, action in _NO_RIGHT_TO.items()},
    **dict.fromkeys((170, 173, 175), "The call cannot be transferred or forwarded. Call the user directly."),
    **dict.fromkeys(range(176, 179), f"The functional alias cannot be bound to this group. {_ASK}"),
    **dict.fromkeys(range(185, 191), "The network does not allow this ad hoc call. Use a configured group."),
    **dict.fromkeys((113, 114), f"The server cannot find this group's definition. {_ASK}"),
    **dict.fromkeys((164, 166), "This user is logged on at too many places. Close one of them."),
    100: f"The network does not allow this function. {_ASK}",
    101: "The network did not authorise this desk. Check its identity and access token.",
    102: "This desk is affiliated to too many groups. Remove a group from its settings.",
    103: "This desk is in too many group calls. Leave one and try again.",
    104: "The group's server did not take the call. Try again.",
    105: "A broadcast call does not list its members.",
    110: "The user declined the call. Try again, or reach them on their group.",
    111: "The call went ahead without some required members.",
    112: "Required members did not answer, so the call was abandoned. Try again.",
    115: "This group is disabled. Use another group.",
    116: f"This desk is not a member of the group. {_ASK}",
    117: "This is a prearranged group. Correct its type in the settings.",
    118: "This is a chat group. Correct its type in the settings.",
    120: "This desk is not affiliated to the group. Check its settings, and that it is a member.",
    122: "The call is full. Try again when someone has left.",
    123: "A call is already in progress on this group. Join it.",
    124: "This desk is in too many private calls. End one and try again.",
    127: "This user may not receive private calls. Reach them on their group.",
    128: "Another server already controls this call. Try again.",
    137: "There is no such group call any more. Start a new one.",
    138: "This group does not reveal who is in its calls.",
    139: f"The network's integrity check failed. {_ASK}",
    140: f"The network could not decrypt the request. {_ASK}",
    141: "The network does not know this desk. Wait for it to register, then try again.",
    142: "The network cannot find the server of this group. Check the group's address.",
    145: "The network cannot tell whom to call. Check the user's address.",
    146: "The network does not know how this user answers calls. Reach them on their group.",
    148: "This group has been merged into another. Use that group.",
    149: "The network will send the outcome in a moment.",
    150: f"The network does not accept this mix of emergency, alert and imminent peril. {_ASK}",
    159: "This user may not be called by this desk. Reach them on their group.",
    163: "The network does not know this group. Check the group's address.",
    165: "The network already has a group with the patch's address. Try again.",
    167: "This group is only a template for regrouping and takes no calls. Use another group.",
    168: "This group is only a template for regrouping and takes no alerts. Use another group.",
    169: "A patch cannot be removed while it is in emergency. End the emergency first.",
    192: "The network cannot tell whom to locate. Check the user's address.",
}
_STATUS_ADVICE = {
    **dict.fromkeys((401, 407), "This desk's password is wrong or not set. Check it in the settings."),
    **dict.fromkeys((408, 504), "The network did not answer. Try again."),
    **dict.fromkeys((486, 600), "The other side is busy. Try again."),
    **dict.fromkeys((488, 606), "The network accepts none of this desk's speech codecs. Check the settings."),
    **dict.fromkeys((500, 503), "The network is congested or out of service. Try again."),
    400: f"The network could not understand the request. {_ASK}",
    403: "The network does not allow this desk to do that now. Try again, or ask another desk.",
    404: "The network does not know this group or user. Check the address.",
    480: "The user cannot be reached. Try again, or reach them on their group.",
    481: "The call had already ended. Try again.",
    487: "The call was withdrawn.",
    491: "The network was changing the call at the same moment. Try again.",
    603: _ADVICE[110],
}
# What our server sends.
_TEXTS = {
    100: "function not allowed due to user authorisation",
    101: "service authorisation failed",
    102: "too many simultaneous affiliations",
    103: "maximum simultaneous MCPTT group calls reached",
    107: "user not authorised to make private calls",
    109: "user not authorised to make prearranged group calls",
    110: "user declined the call invitation",
    116: "user is not part of the MCPTT group",
    117: "the group identity indicated in the request is a prearranged group",
    118: "the group identity indicated in the request is a chat group",
    120: "user is not affiliated to this group",
    136: "authentication of the MIKEY-SAKKE I_MESSAGE failed",
    137: "the indicated group call does not exist",
    139: "integrity protection check failed",
    140: "unable to decrypt XML content",
    141: "user unknown to the participating function",
    142: "unable to determine the controlling function",
    145: "unable to determine called party",
    148: "group is regrouped",
    149: "SIP INFO request pending",
    150: "invalid combinations of data received in MIME body",
    151: "user not authorised to make a private call call-back request",
    152: "user not authorised to make a private call call-back cancel request",
    154: "user not authorised to make ambient listening call",
    197: "no emergency group call",
    198: "no emergency private call",
    199: "user not in emergency",
    155: "user not authorised to change user's selected group",
    160: "user not authorised to request creation of a regroup",
    161: "user not authorised to request removal of a regroup",
    163: "the group identity indicated in the request does not exist",
    165: "group ID for regroup already in use",
    169: "user is not authorised to remove regroup in an emergency state",
    192: "invalid location request target client list",
    193: "user not authorized to request location information",
}


def warning_text(code: int) -> str:
    return f"{code} {_TEXTS[code]}"


def warning_header(code: int, host: str) -> tuple[str, str]:
    return "Warning", f'399 {host} "{warning_text(code)}"'


def warning_codes(values: Iterable[str]) -> list[int]:
    """The MCPTT code opens the quoted text; the SIP warn-code before it says nothing."""
    return [
        int(code) for value in values for code in re.findall(r'(?:^|,)\s*\d{3}\s+\S+\s+"\s*(\d{3})\b', value)
    ]


def explain_warning(code: int) -> str:
    return _ADVICE.get(code, f"The network gave warning {code}. {_ASK}")


def explain_refusal(status: int, codes: Sequence[int] = (), retry_after: str = "") -> str:
    if codes:
        return explain_warning(codes[0])
    if status in (500, 503) and (wait := re.match(r"[0-9]{1,5}", retry_after)):
        return f"The network is congested. Try again in {wait[0]} s."
    return _STATUS_ADVICE.get(status, f"The network refused with SIP status {status}. {_ASK}")
