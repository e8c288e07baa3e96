"""What TS 24.379 puts on the wire, to send and to check. Nothing here comes from the product's code."""

from tests.interop.sipp.scenario import (
    LINE,
    SPACE,
    header_has,
    header_is,
    literal,
    message_has,
    message_lacks,
)

FUNCTION = "sip:mcptt@example.org"
DESK1, DESK2 = "sip:desk1@example.org", "sip:desk2@example.org"
ENGINE7, ENGINE2 = "sip:engine7@example.org", "sip:engine2@example.org"
FIRE, CHAT = "sip:fire-north@example.org", "sip:major-incident@example.org"
GROUP_OF = {"prearranged": FIRE, "chat": CHAT}

ICSI = "urn:urn-7:3gpp-service.ims.icsi.mcptt"
ICSI_TAG = '+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"'
TAGS = f";+g.3gpp.mcptt;{ICSI_TAG}"
ACCEPT_CONTACT = [f"Accept-Contact: *;{tag};require;explicit" for tag in ("+g.3gpp.mcptt", ICSI_TAG)]
EMERGENCY_PRIORITY, NORMAL_PRIORITY = "mcpttp.15", "mcpttp.0"
FOREVER = "4294967295"
INFO_PENDING = 'Warning: 399 example.org "149 SIP INFO request pending"'
INFO_TYPE = "application/vnd.3gpp.mcptt-info+xml"
LOCATION_TYPE = "application/vnd.3gpp.mcptt-location-info+xml"

# F.1, in the schema's order: keyword, element, and the wrapper that the published edition gives its value.
_ELEMENTS = {
    "access_token": ("mcptt-access-token", "mcpttString"),
    "session_type": ("session-type", None),
    "request_uri": ("mcptt-request-uri", "mcpttURI"),
    "calling_user": ("mcptt-calling-user-id", "mcpttURI"),
    "called_party": ("mcptt-called-party-id", "mcpttURI"),
    "calling_group": ("mcptt-calling-group-id", "mcpttURI"),
    "emergency": ("emergency-ind", "mcpttBoolean"),
    "alert": ("alert-ind", "mcpttBoolean"),
    "peril": ("imminentperil-ind", "mcpttBoolean"),
    "org": ("mc-org", None),
    "originated_by": ("originated-by", "mcpttURI"),
    "client_id": ("mcptt-client-id", "mcpttString"),
    "alert_received": ("alert-ind-rcvd", "mcpttBoolean"),
    "outstanding": ("outstanding-emergency-ind", None),
}


def _text(value):
    return str(value).lower() if isinstance(value, bool) else value


def info(*, plain=False, ext="", **values):
    """An mcptt-info body. The draft's has plain values, and spells its root mpcttinfo."""
    assert values.keys() <= _ELEMENTS.keys()
    root, lines = "mpcttinfo" if plain else "mcpttinfo", []
    for key, (element, wrapper) in _ELEMENTS.items():
        if (value := _text(values.get(key))) is None:
            continue
        if wrapper and not plain:
            lines.append(f'<{element} type="Normal"><{wrapper}>{value}</{wrapper}></{element}>')
        else:
            lines.append(f"<{element}>{value}</{element}>")
    lines += [f"<anyExt>{ext}</anyExt>"] if ext else []
    opening = f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:3gpp:ns:mcpttInfo:1.0">'
    return INFO_TYPE, "\n".join([opening, "<mcptt-Params>", *lines, "</mcptt-Params>", f"</{root}>"])


def info_has(*, plain=False, **values):
    """None demands that the element be absent."""
    checks = [header_has("Content-Type", literal(INFO_TYPE)), message_has("urn:3gpp:ns:mcpttInfo:1[.]0")]
    for key, value in values.items():
        element, wrapper = _ELEMENTS[key]
        if value is None:
            checks.append(message_lacks(f"[<:]{element}[ />]"))
            continue
        content = literal(_text(value))
        if wrapper and not plain:
            content = f"{SPACE}<{wrapper}>{content}</{wrapper}>{SPACE}"
        if key == "outstanding":  # no schema says whether it is wrapped
            content = f"{SPACE}(<mcpttBoolean>)?{content}(</mcpttBoolean>)?{SPACE}"
        checks.append(message_has(f'<{element}( type="Normal")?>{content}</{element}>'))
    return checks


# 48.8566 N, 2.3522 E, coded as TS 23.032 says.
LATITUDE, LONGITUDE = 48.8566, 2.3522
LOCATION = (
    LOCATION_TYPE,
    """<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">
    <Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate>
    <longitude type="Normal"><threebytes>109620</threebytes></longitude>
    <latitude type="Normal"><threebytes>4553765</threebytes></latitude>
    </CurrentCoordinate></CurrentLocation></Report></location-info>""",
)
HAS_LOCATION = [
    header_has("Content-Type", literal(LOCATION_TYPE)),
    message_has('<Report [^>]*ReportType="Emergency"'),
    message_has(f"<longitude[^>]*>{SPACE}<threebytes>109620<.*<latitude[^>]*>{SPACE}<threebytes>4553765<"),
]

SDP = (
    "application/sdp",
    """v=0
    o=sipp 1 1 IN IP4 127.0.0.1
    s=-
    c=IN IP4 127.0.0.1
    t=0 0
    m=audio [speech_port] RTP/AVP 9
    i=speech
    a=rtpmap:9 G722/8000
    m=application [floor_port] udp MCPTT
    a=fmtp:MCPTT mc_queueing;mc_priority=5
    """,
)
HAS_MEDIA_LINES = [  # 6.2.1, 6.2.2
    message_has(f"m=audio [1-9][0-9]* RTP/AVP{LINE} 9[[:space:]]"),
    message_has("m=application [1-9][0-9]* udp MCPTT"),
]
HAS_SDP = [HAS_MEDIA_LINES, message_has("[[:cntrl:]]i=speech")]

HAS_CONTACT_TAGS = [
    header_has("Contact", ";[+]g[.]3gpp[.]mcptt[;[:cntrl:]]"),
    header_has("Contact", literal(ICSI_TAG)),
]
HAS_ACCEPT_CONTACT = [
    header_has("Accept-Contact", f"{literal(tag)};require;explicit") for tag in ("+g.3gpp.mcptt", ICSI_TAG)
]


def for_the_function(method):
    """A client's new request goes to the participating function, and names the service."""
    return [message_has(f"^{method} {literal(FUNCTION)} SIP/2[.]0"), header_is("P-Preferred-Service", ICSI)]


def affiliations(user, client_id, groups, status=""):
    state = f' status="{status}"' if status else ""
    lines = "\n".join(f'<mcpttPI10:affiliation group="{group}"{state}/>' for group in groups)
    return (
        "application/pidf+xml",
        f"""<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:mcpttPI10="urn:3gpp:ns:mcpttPresInfo:1.0"
        entity="{user}"><tuple id="{client_id}"><status>\n{lines}\n</status></tuple></presence>""",
    )


def priority(*, emergency):
    return f"Resource-Priority: {EMERGENCY_PRIORITY if emergency else NORMAL_PRIORITY}"


def has_priority(*, emergency):
    return header_is("Resource-Priority", EMERGENCY_PRIORITY if emergency else NORMAL_PRIORITY)
