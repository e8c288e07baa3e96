"""What the position file means to a SIP stack."""

from pathlib import Path

from console.mcptt.headers import FEATURE_TAGS
from console.settings.model import Settings
from console.sip.addresses import parse_address
from console.sip.interface import AgentSettings, TlsSettings
from console.sip.message import Peer


def agent_settings(settings: Settings, password: str) -> AgentSettings:
    server, identity = settings.server, settings.user.sip_uri or settings.user.mcptt_id
    default_port = 5061 if server.transport == "tls" else 5060
    peers = tuple(
        Peer(server.transport, *parse_address(address, default_port))
        for address in (server.address, server.standby)
        if address
    )
    files = (
        Path(name) if name else None for name in (server.ca_file, server.certificate_file, server.key_file)
    )
    return AgentSettings(
        identity,
        parse_address(settings.sip.listen, 0),
        peers,
        server.accept_from,
        FEATURE_TAGS,
        settings.user.auth_name or identity.short,
        password,
        TlsSettings(next(files), next(files), next(files), server.verify_certificate),
    )
