"""What the [network] table must satisfy, and which web addresses the console will use."""

import re
from collections.abc import Iterator
from urllib.parse import urlsplit

from console.settings.model import Settings
from console.sip.addresses import ip_address

_URL_KEYS = ("issuer", "authorization_endpoint", "token_endpoint", "cms", "gms", "kms")
_REDIRECT_URI = re.compile(
    r"http://(127\.0\.0\.1|\[::1\]|localhost)(:[1-9][0-9]{0,4})?(/[\w./\-]*)?", re.ASCII
)


def is_url(text: str) -> bool:
    return bool(re.match(r"[A-Za-z]{2,}://", text))


def is_loopback(host: str) -> bool:
    address = ip_address(host)
    return address.is_loopback if address else host == "localhost"


def url_mistake(url: str, *, allow_plain_loopback: bool = False) -> str:
    """The end of a sentence about a web address, or nothing if it is right."""
    try:
        parts = urlsplit(url)
        host, _ = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        return 'should be an address such as "https://cms.example.org:8443/xcap"'
    if parts.username is not None:
        return "cannot hold a user name or password"
    if parts.scheme == "http" and not (allow_plain_loopback and is_loopback(host)):
        return "should start with https://, since nothing is sent to or taken from these servers in clear"
    if parts.scheme not in ("http", "https") or not host or not url.isprintable() or " " in url:
        return f'should be an address that starts with https://, not "{url[:100]}"'
    return ""


def wrong_network_values(settings: Settings) -> Iterator[tuple[str, str]]:
    """Each key with what is wrong with it, if anything is."""
    network, training = settings.network, settings.server.training
    if network is None:
        return
    if is_url(network.initial_configuration):
        yield "network.initial_configuration", url_mistake(network.initial_configuration)
    for key in _URL_KEYS:
        if url := getattr(network, key):
            is_login_page = key == "authorization_endpoint"
            yield f"network.{key}", url_mistake(url, allow_plain_loopback=training and is_login_page)
    if not (network.initial_configuration or any(getattr(network, key) for key in _URL_KEYS)):
        yield "network", "needs initial_configuration, or the servers' addresses: issuer, cms, gms and kms"
    if not _REDIRECT_URI.fullmatch(network.redirect_uri) or url_mistake(
        network.redirect_uri, allow_plain_loopback=True
    ):
        yield "network.redirect_uri", 'should be on this computer, such as "http://127.0.0.1:8765/callback"'
    if not network.client_id.strip():
        yield "network.client_id", "cannot be empty"
    if "openid" not in network.scope.split():
        yield "network.scope", 'should include "openid"'
    if network.automatic_sign_in and not training:
        yield "network.automatic_sign_in", "works only with a training network"
    if network.key_file and not network.certificate_file:
        yield "network.key_file", "needs network.certificate_file"
    if "{group}" not in network.selectors.group:
        yield "network.selectors.group", "should have {group} in it"
    if network.stated:
        yield "network.stated", "is not a known key"
