"""DNS SRV records for SIP (RFC 3263 4.2, RFC 2782)."""

from typing import Any

_SERVICES = {"udp": "_sip._udp", "tcp": "_sip._tcp", "tls": "_sips._tcp"}
_PATIENCE_SECONDS = 2.0


class NoReply(Exception):
    """DNS did not say whether there are records."""


def look_up_srv(domain: str, transport: str) -> list[tuple[str, int]] | None:
    """The host names and ports, by priority and then by a draw on their weights. Blocks.

    None if the domain has no such records, and an empty list if they say that it offers no such service.
    """
    import dns.exception
    import dns.resolver

    try:
        # A new resolver reads the system's settings again, and those change with the network.
        resolver = dns.resolver.Resolver()
        resolver.timeout = _PATIENCE_SECONDS / 3  # so that a second name server gets its turn
        answer = resolver.resolve(
            f"{_SERVICES[transport]}.{domain}", "SRV", search=True, lifetime=_PATIENCE_SECONDS
        )
    except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
        return None
    except (dns.exception.DNSException, OSError) as error:
        raise NoReply from error
    records: list[Any] = answer.rrset.processing_order() if answer.rrset else []
    places = [(record.target.to_text().removesuffix(".").lower(), record.port) for record in records]
    return [(name, port) for name, port in places if name and port]
