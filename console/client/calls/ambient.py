"""What sets an ambient listening call (TS 24.379 11.1.6) apart from a private one."""

from console.client.alarms.reading import session_type
from console.client.context import Context
from console.client.state.request import Ambient
from console.mcptt.info import McpttInfo
from console.mcptt.services import listening
from console.sip.message import SipMessage


def role_offered(message: SipMessage, info: McpttInfo) -> Ambient | None:
    """Our part in an incoming call. Unless it plainly asks to hear us, we only listen."""
    if session_type(info) != listening.AMBIENT_LISTENING:
        return None
    if info.extension(listening.TYPE_ELEMENT) == listening.Initiator.LISTENER:
        return Ambient.HEARD
    may_release = any(listening.MAY_RELEASE in value.lower() for value in message.values("feature-caps"))
    return Ambient.LISTENING if may_release else Ambient.LISTENING_UNTIL_RELEASED


def started_text(context: Context, name: str, role: Ambient, message: SipMessage) -> str:
    """`message` is the INVITE that asked for it, or the 200 that granted it."""
    if role is Ambient.HEARD:
        return f"{name} is listening to this radio."
    if not message.status:
        return f"{name} has opened their microphone to this desk, and may be in danger. They cannot hear you."
    unconfirmed = message.header("p-answer-state").lower().startswith("unconfirmed")
    text = f"{context.operator or context.directory.name(context.me)} is listening to {name}."
    return text + (" Their radio has not answered yet." if unconfirmed else "")


def ended_text(name: str, bye: SipMessage | None = None) -> str:
    reason = bye.read_bodies().info.extension(listening.REASON_ELEMENT) if bye else None
    return f"Listening to {name} ended. {listening.explain_release(reason)}".strip()
