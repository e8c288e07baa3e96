"""One dispatcher position: what joins the client to SIP, sound and the journal."""

from console.position.live import Listener, Position

__all__ = ["Listener", "Position"]
