"""Servers that are particular about how a desk registers, is authorised, affiliates and subscribes."""

import re

from console.mcptt.headers import header_number
from console.mcptt.identity import Identity
from console.mcptt.info import INFO_TYPE
from console.mcptt.presence import PRESENCE_TYPE, presence_part
from console.mcptt.xml import local_name, parse_xml
from console.server.context import Refusal
from console.server.core import Server
from console.server.quirks.behaviour import Behaviour, Incoming, Outgoing
from console.server.subscriptions import event_name
from console.sip.message import header_parameter

_AUTHORISATION_FAILED = 101
_HOUR = 3600
_PREFIXED_AFFILIATION = re.compile(rb"<([\w.-]+:affiliation)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)


class MethodRefused(Behaviour):
    def __init__(self, server: Server, method: str, status: int) -> None:
        super().__init__(server)
        self._method, self._status = method, status

    def on_incoming(self, request: Incoming) -> None:
        if request.method == self._method:
            raise Refusal(self._status)


class PublishRefused(MethodRefused):
    """With no PUBLISH, registering affiliates a desk to all its groups (TS 24.379 9.2.2.2.15)."""

    def __init__(self, server: Server) -> None:
        super().__init__(server, "PUBLISH", 501)

    def on_outgoing(self, message: Outgoing) -> None:
        if message.accepts("REGISTER") and message.desk.id in self.context.bindings:
            self.server.registrar.affiliate(message.desk, message.desk.groups)


class HourSubscriptions(Behaviour):
    def on_incoming(self, request: Incoming) -> None:
        if request.method == "SUBSCRIBE" and header_number(request.message.header("expires")) > _HOUR:
            request.set_header("expires", str(_HOUR))


class MixedXml(Behaviour):
    """Reads and writes mcptt-info only with its URIs wrapped and its booleans plain."""

    def on_incoming(self, request: Incoming) -> None:
        for part in request.parts:
            if part.content_type == INFO_TYPE and not _is_mixed(part.content):
                raise Refusal(400)

    def on_outgoing(self, message: Outgoing) -> None:
        message.wrapped = True
        message.set_info(message.info, wrapped_booleans=False)


def _is_mixed(document: bytes) -> bool:
    return not any(
        local_name(element) == "mcpttBoolean"
        or (local_name(element) != "mcpttURI" and (element.text or "").strip().startswith("sip:"))
        for element in parse_xml(document).iter("{*}*")
    )


class UnprefixedAffiliation(Behaviour):
    """Overlooks an `affiliation` element that has a prefix, yet reports its group as affiliated."""

    def __init__(self, server: Server) -> None:
        super().__init__(server)
        self._overlooked: dict[Identity, list[Identity]] = {}

    def on_incoming(self, request: Incoming) -> None:
        asked = _groups(request)
        if request.method == "PUBLISH" and asked:
            request.set_parts(
                [
                    part._replace(content=_PREFIXED_AFFILIATION.sub(b"", part.content))
                    for part in request.parts
                ]
            )
            self._overlooked[request.desk.id] = [group for group in asked if group not in _groups(request)]

    def on_outgoing(self, message: Outgoing) -> None:
        desk = message.desk
        binding, overlooked = self.context.bindings.get(desk.id), self._overlooked.get(desk.id)
        if binding and overlooked and any(part.content_type == PRESENCE_TYPE for part in message.parts):
            groups = [*self.context.affiliated_groups(desk), *overlooked]
            client = binding.client_id or desk.id
            message.set_parts(presence_part(desk.id, client, groups, binding.publication, "affiliated"))


def _groups(request: Incoming) -> list[Identity]:
    presence = request.bodies.presence
    return [line.group for line in presence.affiliations] if presence and not request.bodies.damage else []


class TokenInRegister(Behaviour):
    """TS 24.379 7.2.1: authorises only by an access token in the REGISTER. Any token will do."""

    def on_incoming(self, request: Incoming) -> None:
        contact = request.message.header("contact")
        expires = header_parameter(contact, "expires") or request.message.header("expires")
        binds = request.method == "REGISTER" and contact and expires.strip() != "0"
        if binds and not request.bodies.info.access_token:
            raise Refusal(403, _AUTHORISATION_FAILED)


class FixedClientId(Behaviour):
    """TS 24.379 7.3: authorises a desk only under the client ID that the world gives it."""

    def on_incoming(self, request: Incoming) -> None:
        info = request.bodies.info
        authorises = event_name(request.message) == "poc-settings" or info.access_token
        if authorises and info.client_id != request.desk.fixed_client_id:
            raise Refusal(403, _AUTHORISATION_FAILED)
