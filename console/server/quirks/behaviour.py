"""What a behaviour sees of a desk's traffic, and how it changes it."""

from dataclasses import dataclass, replace
from functools import cached_property

from console.mcptt.bodies import NO_INFO, Bodies
from console.mcptt.identity import Identity
from console.mcptt.info import DATA_INFO_TYPE, INFO_TYPE, McpttInfo, parse_info
from console.mcptt.multipart import Part, join_parts, split_parts
from console.mcptt.terms import AlertForm
from console.server.core import Server
from console.server.media_plane import JoinSession, MediaEvent
from console.server.world import WorldUser
from console.sip.interface import Invite, RequestReceived, Respond, SendInDialog, SendRequest
from console.sip.message import SipMessage

_INFO_TYPES = (INFO_TYPE, DATA_INFO_TYPE)

Sending = SendRequest | Invite | SendInDialog | Respond


@dataclass
class Incoming:
    """A desk's request on its way to the plain procedures."""

    event: RequestReceived
    desk: WorldUser
    bodies: Bodies
    form: AlertForm = AlertForm.MCPTT  # that it had when it arrived
    dropped: bool = False

    @property
    def message(self) -> SipMessage:
        return self.event.message

    @property
    def method(self) -> str:
        return self.message.method

    @property
    def starts_call(self) -> bool:
        return self.method == "INVITE" and not self.event.in_dialog

    @property
    def parts(self) -> list[Part]:
        """Empty if the body is damaged, which the plain procedures refuse."""
        message = self.message
        return [] if self.bodies.damage else split_parts(message.header("content-type"), message.body)

    def set_header(self, name: str, *values: str) -> None:
        message = replace(self.message, headers={**self.message.headers, name: values})
        self.event = replace(self.event, message=message)

    def set_parts(self, parts: list[Part]) -> None:
        content_type, body = join_parts(parts)
        self.set_header("content-type", content_type)
        self.event = replace(self.event, message=replace(self.message, body=body))
        self.bodies = self.message.read_bodies()

    def set_info(self, info: McpttInfo) -> None:
        self.set_parts(
            [*(part for part in self.parts if part.content_type not in _INFO_TYPES), info.to_part()]
        )


@dataclass
class Outgoing:
    """A request or response of the plain procedures, on its way to a desk."""

    action: Sending
    desk: WorldUser
    answers: Incoming | None  # the request, if this is a response
    wrapped: bool  # how this world writes XML values
    dropped: bool = False

    @property
    def method(self) -> str:
        """Empty for a response."""
        action = self.action
        return (
            "" if isinstance(action, Respond) else "INVITE" if isinstance(action, Invite) else action.method
        )

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.action.content.parts

    @cached_property
    def info(self) -> McpttInfo:
        return next(
            (parse_info(part.content) for part in self.parts if part.content_type == INFO_TYPE), NO_INFO
        )

    def accepts(self, method: str) -> bool:
        """Whether this is the 200 to a request with that method."""
        is_ok = isinstance(self.action, Respond) and self.action.status == 200
        return is_ok and self.answers is not None and self.answers.method == method

    def set_header(self, name: str, *values: str) -> None:
        content = self.action.content
        kept = [header for header in content.headers if header[0].lower() != name.lower()]
        headers = (*kept, *((name, value) for value in values))
        self.action = replace(self.action, content=content._replace(headers=headers))

    def set_parts(self, *parts: Part) -> None:
        self.action = replace(self.action, content=self.action.content._replace(parts=parts))

    def set_info(self, info: McpttInfo, *, wrapped_booleans: bool | None = None) -> None:
        written = info.to_part(wrapped=self.wrapped, wrapped_booleans=wrapped_booleans)
        self.set_parts(*(written if part.content_type in _INFO_TYPES else part for part in self.parts))
        self.info = info


class Behaviour:
    """Each hook does nothing until a behaviour overrides it."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.context = server.context

    def on_incoming(self, request: Incoming) -> None:
        """May change the request, mark it as dropped, or raise a Refusal."""

    def on_outgoing(self, message: Outgoing) -> None:
        """May change the message, or mark it as dropped."""

    def on_join(self, join: JoinSession) -> JoinSession:
        """A desk's leg joins the floor of a call."""
        return join

    def on_media(self, event: MediaEvent) -> None:
        """Called after the plain procedures have had the event."""

    def tell(self, desk: Identity, info: McpttInfo, *parts: Part) -> str:
        """Sends a MESSAGE through all the behaviours, unless the desk has just left. Returns its ref."""
        return self.server.notifier.send_message(desk, info, parts) if desk in self.context.bindings else ""

    @property
    def registered_desks(self) -> list[WorldUser]:
        return [user for user in self.context.world.users if user.desk and user.id in self.context.bindings]
