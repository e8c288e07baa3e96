"""Why the floor was not given, or was taken away, in words for the operator."""

from console.client.floor.states import FloorEvent, FloorState
from console.client.media_plane import OpenStream
from console.client.stream_keys import Speech
from console.mcptt.floor import DenyCause, Floor, FloorMessage, RevokeCause

LISTEN_ONLY = "This desk may only listen to this call."

_CAUSES: dict[tuple[Floor, int | None], str] = {
    (Floor.DENY, DenyCause.FLOOR_TAKEN): "Someone else is talking.",
    (Floor.DENY, DenyCause.SERVER_ERROR): "The server had an error. Press again.",
    (Floor.DENY, DenyCause.ONLY_PARTICIPANT): "Nobody else is in the call.",
    (Floor.DENY, DenyCause.RETRY_AFTER): "Wait a moment before talking again.",
    (Floor.DENY, DenyCause.RECEIVE_ONLY): LISTEN_ONLY,
    (Floor.DENY, DenyCause.NO_RESOURCES): "The network is congested. Press again.",
    (Floor.DENY, DenyCause.QUEUE_FULL): "Too many others are waiting to talk.",
    (Floor.REVOKE, RevokeCause.ONLY_PARTICIPANT): "Everyone else has left the call.",
    (Floor.REVOKE, RevokeCause.TOO_LONG): "The talk limit was reached. Press again to go on.",
    (Floor.REVOKE, RevokeCause.NO_PERMISSION): "This desk is not permitted to talk.",
    (Floor.REVOKE, RevokeCause.PRE_EMPTED): "A talker with higher priority took over.",
    (Floor.REVOKE, RevokeCause.BY_ANOTHER_USER): "Another dispatcher cut the transmission off.",
    (Floor.REVOKE, RevokeCause.NO_RESOURCES): "The network is congested. Press again.",
}
_LONGEST_SERVER_TEXT = 80


def why_no_talk(call: OpenStream) -> str:
    """Why a press must not even ask for the floor. Empty if it may."""
    keys = call.keys
    if call.listen_only:
        return LISTEN_ONLY
    if keys and keys.speech is not Speech.CLEAR and (keys.speech is Speech.NO_KEY or keys.sending is None):
        return keys.problem or "This desk has no key for the call's speech, so it sends none."
    if keys and keys.protects_floor and not keys.csks and call.remote.ports.floor:
        return "This desk has no key for floor control, so it cannot ask to talk."
    if not call.remote.takes_speech:
        return "The network takes no speech from this desk: the call is on hold, or for listening only."
    return ""


def why_no_override(call: OpenStream) -> str:
    """TS 24.380 14.3: a Floor Request may name no priority above the one that was negotiated."""
    if not call.remote.floor_priority:
        return "This desk has no floor priority in this call, so it cannot override."
    return ""


def refusal(state: FloorState, event: FloorEvent, message: FloorMessage | None) -> str:
    """For an `event` that took the floor, or the hope of it, from a user in `state`."""
    if message is None:
        return "The server did not answer the request to talk. Press again."
    if known := _CAUSES.get((message.kind, message.cause)):
        return known
    if event is FloorEvent.TAKEN:
        return "Someone else was given the floor."
    said = "".join(filter(str.isprintable, message.cause_text))[:_LONGEST_SERVER_TEXT]
    what = "ended the transmission" if state is FloorState.HAS_PERMISSION else "refused the request to talk"
    return f"The server {what} ({said})." if said else f"The server {what}."
