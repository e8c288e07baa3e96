"""Which codecs a position offers."""

from console.errors import ConsoleError
from console.media.codecs.registry import available_codecs
from console.settings.model import Settings

_DEFAULT_CODECS = ("AMR-WB", "G722", "PCMU")


def position_codecs(settings: Settings) -> tuple[str, ...]:
    """The configured codecs that load. With none configured, a forced pjsua2 does without AMR-WB."""
    usual = [codec for codec in _DEFAULT_CODECS if codec != "AMR-WB" or settings.sip.stack != "pjsua2"]
    wanted = settings.media.codecs or usual
    codecs = tuple(codec for codec in wanted if codec in available_codecs())
    if not codecs:
        raise ConsoleError(f"None of the codecs {', '.join(wanted)} is installed; run mcptt-console doctor.")
    return codecs
