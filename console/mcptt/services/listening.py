"""The values of ambient listening (TS 24.379 11.1.6), and of the remote floor request (18.1.1)."""

from enum import StrEnum

AMBIENT_LISTENING = "ambient-listening"  # a session type
TYPE_ELEMENT, REASON_ELEMENT = "ambient-listening-type", "release-reason"
MAY_RELEASE = "g.3gpp.mcptt.ambient-listening-call-release"  # in Feature-Caps

FLOOR_TRIGGER = ("req-type", "emergency-remote-floor-request-trigger")
NO_GROUP_EMERGENCY, NO_PRIVATE_EMERGENCY, USER_NOT_IN_EMERGENCY = 197, 198, 199


class Initiator(StrEnum):
    LISTENER = "remote-init"
    LISTENED_TO = "local-init"


class ReleaseReason(StrEnum):
    TIME_UP = "private-call-expiry"
    ADMINISTRATOR = "administrator-action"
    USER_WAS_CALLED = "call-request-for-listened-to-client"
    USER_CALLED = "call-request-initiated-by-listened-to-client"


_TIME_UP = "The network's time limit was reached."
_REASONS: dict[str, str] = {
    ReleaseReason.TIME_UP: _TIME_UP,
    "private-call-timer-expiry": _TIME_UP,
    ReleaseReason.ADMINISTRATOR: "An administrator ended it.",
    ReleaseReason.USER_WAS_CALLED: "Their radio was called.",
    ReleaseReason.USER_CALLED: "Their radio made a call.",
}


def explain_release(reason: str | None) -> str:
    return _REASONS.get(reason, f"The network's reason is “{reason[:60]}”.") if reason else ""
