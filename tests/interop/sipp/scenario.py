"""SIPp's scenario language, as steps that nest in lists. Checks are SIPp's own: a mismatch fails the call."""

from xml.sax.saxutils import escape

SPACE = "[[:space:]]*"
LINE = "[^[:cntrl:]]*"
PHRASES = {
    183: "Session Progress",
    200: "OK",
    202: "Accepted",
    403: "Forbidden",
    404: "Not Found",
    481: "Call/Transaction Does Not Exist",
    486: "Busy Here",
    489: "Bad Event",
    503: "Service Unavailable",
}


def _flat(nested):
    return [nested] if isinstance(nested, str) else [leaf for item in nested for leaf in _flat(item)]


def document(steps):
    text = "\n".join(_flat(steps))
    variables = ",".join(
        name for name in ("_", "peer", "target", "via", "cseq") if f'"{name}"' in text or f',{name}"' in text
    )
    reference = f'<Reference variables="{variables}"/>' if variables else ""
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<scenario name="mcptt">\n{text}\n{reference}\n</scenario>\n'
    )


def literal(text):
    return "".join(f"[{character}]" if character in ".+*?()|$" else character for character in text)


def _search(pattern, where, check="check_it", assign_to="_"):
    pattern = escape(pattern, {'"': "&quot;"})
    return f'<ereg regexp="{pattern}" search_in="{where}" {check}="true" assign_to="{assign_to}"/>'


def message_has(pattern):
    return _search(pattern, "msg")


def message_lacks(pattern):
    return _search(pattern, "msg", "check_it_inverse")


def header_has(name, pattern):
    """In any of the fields of that name."""
    return message_has(f"[[:cntrl:]]{name}:{LINE}{pattern}")


def header_is(name, value):
    return message_has(f"[[:cntrl:]]{name}: *{literal(value)}[[:cntrl:]]")


def remember_dialog(peer_header):
    """Sets [$peer] and [$target] for later requests. List it first: SIPp skips what follows a mismatch."""
    return [
        _search(f"[[:cntrl:]]{peer_header}: *({LINE})", "msg", assign_to="_,peer"),
        _search("[[:cntrl:]]Contact:[^<]*<([^>]*)>", "msg", assign_to="_,target"),
    ]


def remember_transaction():
    """Sets [$via] and [$cseq], for a response that is sent after other messages."""
    return [
        _search(f"[[:cntrl:]]{name}: *({LINE})", "msg", assign_to=f"_,{name.lower()}")
        for name in ("Via", "CSeq")
    ]


def receive(what, *checks):
    """A request by its method, or a final response by its status."""
    actions = "\n".join(["<action>", *_flat(checks), "</action>"]) if checks else ""
    if isinstance(what, str):
        return f'<recv request="{what}">{actions}</recv>'
    provisional = [f'<recv response="{status}" optional="true"/>' for status in (100, 180, 183)]
    return [provisional, f'<recv response="{what}">{actions}</recv>']


def send_lines(headers, parts=()):
    """`parts` are (content type, text) pairs."""
    if len(parts) > 1:
        sections = "".join(f"--next\nContent-Type: {kind}\n\n{text}\n" for kind, text in parts)
        parts = [("multipart/mixed;boundary=next", f"{sections}--next--")]
    kind, body = parts[0] if parts else ("", "")
    lines = [*_flat(headers), *([f"Content-Type: {kind}"] if kind else []), "Content-Length: [len]", "", body]
    return "<send><![CDATA[\n{}\n]]></send>".format("\n".join(lines))


def reply(status, headers=(), parts=(), *, in_dialog=False):
    to = "[last_To:]" if in_dialog else "[last_To:];tag=sipp[pid]"
    copied = ["[last_Via:]", "[last_From:]", to, "[last_Call-ID:]", "[last_CSeq:]"]
    return send_lines([f"SIP/2.0 {status} {PHRASES[status]}", copied, headers], parts)


def request(method, uri, sender, to, headers=(), parts=(), *, number=1, branch=None):
    return send_lines(
        [
            f"{method} {uri} SIP/2.0",
            f"Via: SIP/2.0/UDP [here];branch=z9hG4bK-[pid]-{number}-{branch or method}",
            "Max-Forwards: 70",
            f"From: <{sender}>;tag=sipp[pid]",
            f"To: {to}",
            "Call-ID: [call_id]",
            f"CSeq: {number} {method}",
            headers,
        ],
        parts,
    )


def request_in_dialog(method, sender, number, headers=(), parts=(), branch=None):
    return request(method, "[$target]", sender, "[$peer]", headers, parts, number=number, branch=branch)


# SIPp stops here until the test calls `go_on`. Neither message leaves the switchboard.
CUE = [request("CUE", "sip:test", "sip:sipp", "<sip:test>"), receive("CUE")]
KEEP_ALIVE = [receive("OPTIONS"), reply(200)]
