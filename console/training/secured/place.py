"""Where `mcptt-console server` has its web servers, so that a position file can be written beforehand."""

import socket
from pathlib import Path

from console.errors import ConsoleError
from console.runtime.folders import default_data_dir
from console.settings.model import Network
from console.sip.addresses import format_address
from console.sip.network import is_wildcard

PORT_ABOVE_SIP = 20


def web_port(sip_port: int) -> int:
    if sip_port + PORT_ABOVE_SIP > 65535:
        raise ConsoleError(f"A secured network also needs the port {PORT_ABOVE_SIP} above; take a lower one.")
    return sip_port + PORT_ABOVE_SIP if sip_port else 0


def authority_folder(sip_port: int) -> Path:
    """Where the authority's certificate is saved at each start."""
    return default_data_dir() / "training-authority" / str(sip_port)


def expected_network(host: str, sip_port: int) -> Network:
    """The [network] table for a server that listens there, whether or not it runs yet."""
    name = socket.gethostname() if is_wildcard(host) else host
    return network_at(name, web_port(sip_port), authority_folder(sip_port) / "training-ca.pem")


def network_at(host: str, port: int, ca_file: Path) -> Network:
    """A desk has its seat already, so it signs in by itself."""
    url = f"https://{format_address(host, port)}"
    return Network(
        initial_configuration=f"{url}/ue-init-config.xml",
        issuer=url,
        ca_file=str(ca_file),
        remember_login=False,
        automatic_sign_in=True,
    )
