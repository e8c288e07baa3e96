"""What the position file means to a SIP stack."""

from pathlib import Path

from console.mcptt.headers import FEATURE_TAGS, FEATURE_TAGS_WITH_DATA
from console.settings.model import Settings
from console.sip.addresses import default_port, ip_address, parse_address
from console.sip.interface import AgentSettings, TlsSettings
from console.sip.message import Peer


def _server(transport: str, address: str) -> Peer:
    """A name without a port keeps port 0, which asks for DNS SRV (RFC 3263 4.2)."""
    host, port = parse_address(address, 0)
    return Peer(transport, host, port or (default_port(transport) if ip_address(host) else 0))


def agent_settings(settings: Settings, password: str) -> AgentSettings:
    server, identity = settings.server, settings.user.sip_uri or settings.user.mcptt_id
    peers = tuple(
        _server(server.transport, address) for address in (server.address, server.standby) if address
    )
    files = (
        Path(name) if name else None for name in (server.ca_file, server.certificate_file, server.key_file)
    )
    return AgentSettings(
        identity,
        parse_address(settings.sip.listen, 0),
        peers,
        server.accept_from,
        FEATURE_TAGS_WITH_DATA if settings.data.is_on else FEATURE_TAGS,
        settings.user.auth_name or identity.short,
        password,
        TlsSettings(next(files), next(files), next(files), server.verify_certificate),
    )
