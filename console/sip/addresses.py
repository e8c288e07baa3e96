"""Hosts and ports as people and SIP headers write them."""

import ipaddress
import re
from functools import lru_cache

from console.errors import MalformedInput

_ADDRESS = re.compile(
    r"(?:\[(?P<literal>[^\]]+)\]|(?P<name>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::(?P<port>[0-9]{1,5}))?"
)


def parse_address(text: str, default_port: int) -> tuple[str, int]:
    """Reads `host`, `host:port`, `[IPv6]:port` or a bare IPv6 address."""
    text = text.strip()
    if ip_address(text):
        return canonical_host(text), default_port
    match = _ADDRESS.fullmatch(text)
    host = (match["literal"] or match["name"]) if match else ""
    numeric = match and (match["literal"] or re.fullmatch(r"[0-9.]+", host))
    if match is None or (numeric and not ip_address(host)):
        raise MalformedInput(
            f"{text!r} is not an address such as 192.0.2.1:5060, [2001:db8::1]:5060 or sip.example.org"
        )
    port = int(match["port"] or default_port)
    if port > 65535:
        raise MalformedInput(f"the port in {text!r} is above 65535")
    return canonical_host(host), port


def format_address(host: str, port: int) -> str:
    """Port 0 stands for none."""
    return f"{bracketed(host)}:{port}" if port else bracketed(host)


def default_port(transport: str) -> int:
    return 5061 if transport == "tls" else 5060


def bracketed(host: str) -> str:
    return f"[{host}]" if ":" in host else host


def canonical_host(host: str) -> str:
    return str(ip_address(host) or host.lower())


@lru_cache(maxsize=1024)
def ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """None for a host name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def user_and_domain(uri: str) -> tuple[str, str]:
    """Of a SIP URI; a tel URI has a number and no domain."""
    scheme, _, rest = uri.partition(":")
    if scheme.lower() == "tel":
        return rest.partition(";")[0], ""
    user, _, place = rest.rpartition("@")
    return user, re.split("[;?]", place)[0]
