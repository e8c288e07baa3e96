"""SDP as another program would write it."""

from console.mcptt.sdp import parse_sdp

FLOOR = "m=application 6002 udp MCPTT"


def sdp_text(*lines, host="127.0.0.1", version=1):
    head = ("v=0", f"o=server 7 {version} IN IP4 127.0.0.1", "s=-", f"c=IN IP4 {host}", "t=0 0")
    return "".join(f"{line}\r\n" for line in (*head, *lines)).encode()


def described(*lines, **session):
    return parse_sdp(sdp_text(*lines, **session))
