"""What is known of a secured network at one moment, and how far each step of joining it has come."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

from console.mcptt.identity import Identity
from console.settings.model import UNKNOWN, Settings

if TYPE_CHECKING:
    from console.security.kms.key_ring import KeyRing


class Step(StrEnum):
    """In the order in which they are taken. The value is the name that a user sees."""

    INITIAL_CONFIGURATION = "Initial configuration"
    LOGIN = "Login"
    KEYS = "Keys"
    CONFIGURATION = "Configuration"  # the service configuration and the user profile
    GROUPS = "Group documents"


class StepState(StrEnum):
    WAITING = "waiting"  # for a step before it
    WORKING = "working"
    SIGN_IN = "sign-in"  # only the operator can take it further
    DONE = "done"
    DEGRADED = "degraded"  # usable, but from what was kept or with a part missing
    FAILED = "failed"  # nothing usable; it is tried again


class Progress(NamedTuple):
    step: Step
    state: StepState = StepState.WAITING
    text: str = ""  # whole sentences, which never hold a secret

    def __str__(self) -> str:
        return f"{self.step}{' failed' if self.state is StepState.FAILED else ''}: {self.text or self.state}"


class GroupProtection(NamedTuple):
    media: bool = True
    floor: bool = True


@dataclass(frozen=True)
class Protection:
    """What must be protected. An absent switch, or an absent document, means that it must."""

    confidentiality: bool = True  # of XML
    integrity: bool = True
    default: GroupProtection = GroupProtection()  # noqa: RUF009 (immutable) private calls and unknown groups
    groups: Mapping[Identity, GroupProtection] = field(default_factory=dict)

    def of(self, group: Identity) -> GroupProtection:
        return self.groups.get(group, self.default)

    @property
    def needs_keys(self) -> bool:
        """Private calls apart."""
        return self.confidentiality or self.integrity or any(map(any, self.groups.values()))


@dataclass(frozen=True)
class Provision:
    """It holds secrets, so it is never journalled or logged."""

    settings: Settings  # the documents, with the position file over them
    progress: tuple[Progress, ...] = tuple(map(Progress, Step))
    user: Identity | None = None  # as the KMS spells it, once there are keys
    operator: str = ""  # the name in the ID token, if it has one
    token: str = field(default="", repr=False)  # empty while nobody is signed in
    login_url: str = field(default="", repr=False)  # while the browser is awaited
    key_ring: "KeyRing | None" = field(default=None, repr=False)  # replaced, never changed
    protection: Protection = field(default_factory=Protection)
    configured: bool = False  # the documents have been fetched, taken from those kept, or have failed
    cms_uri: Identity | None = None
    gms_uri: Identity | None = None
    cms_selectors: tuple[str, ...] = ()  # the documents to subscribe to
    gms_selectors: tuple[str, ...] = ()

    def progress_of(self, step: Step) -> Progress:
        return next(progress for progress in self.progress if progress.step is step)

    @property
    def ready(self) -> bool:
        """Service authorisation can be asked for: there is a token, and keys if the XML needs them."""
        needs_keys = self.protection.confidentiality or self.protection.integrity
        has_server = self.settings.server.participating_function != UNKNOWN
        return all((self.token, self.user, has_server, self.configured, self.key_ring or not needs_keys))

    @property
    def needs_sign_in(self) -> bool:
        return self.progress_of(Step.LOGIN).state is StepState.SIGN_IN
