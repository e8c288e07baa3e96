"""Why a step failed, in whole sentences."""

from console.errors import ConsoleError


class ProvisioningError(ConsoleError):
    pass


class Unreachable(ProvisioningError):
    """No answer came, so other requests to that server would fare no better."""


class TokenRefused(ProvisioningError):
    """A server answered 401 to the access token."""


class LoginEnded(ProvisioningError):
    """The identity server refused the code or the refresh token, so only a new login helps."""


def quoted(text: object) -> str:
    """A server's own words, short and on one line."""
    return "".join(filter(str.isprintable, " ".join(str(text).split())))[:200]
