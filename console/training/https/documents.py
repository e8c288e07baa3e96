"""A world as its CMS and GMS serve it (TS 24.484, TS 24.481)."""

import hashlib
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from msgspec.structs import asdict

from console.mcptt.documents import GROUP_RIGHTS, PROFILE_RIGHTS
from console.mcptt.identity import Identity
from console.mcptt.terms import CallType, Right
from console.mcptt.xml import DECLARATION, escape
from console.provisioning.selectors import comparable, selector
from console.server.world import World, WorldGroup, WorldUser
from console.settings.model import Selectors

_COMMON_POLICY = 'xmlns:cp="urn:ietf:params:xml:ns:common-policy"'


class ClearTraffic(NamedTuple):
    """The protection that the documents switch off."""

    speech: frozenset[Identity] = frozenset()  # groups
    floor: frozenset[Identity] = frozenset()
    confidentiality: bool = False
    integrity: bool = False


class Document(NamedTuple):
    selector: str
    content_type: str
    content: bytes
    readers: tuple[Identity, ...] | None = None  # None: every user

    @property
    def etag(self) -> str:
        return hashlib.sha256(self.content).hexdigest()[:16]


class Documents:
    def __init__(self, world: World, clear: ClearTraffic | None = None) -> None:
        self._clear = clear or ClearTraffic()
        self._by_selector: dict[str, Document] = {}
        self.update(world)

    def find(self, written: str) -> Document | None:
        return self._by_selector.get(comparable(written))

    def etag(self, written: str) -> str | None:
        document = self.find(written)
        return document.etag if document else None

    def update(self, world: World, clear: ClearTraffic | None = None) -> dict[str, str | None]:
        """Returns the new ETag of each document that changed, and None for each that is gone."""
        self._clear = clear or self._clear
        old, new = (
            self._by_selector,
            {comparable(one.selector): one for one in _documents(world, self._clear)},
        )
        self._by_selector = new
        changed = (one.selector for key, one in (old | new).items() if old.get(key) != new.get(key))
        return {name: self.etag(name) for name in changed}


def initial_configuration(world: World, url: str, login_url: str, xcap_root: str) -> bytes:
    domain = escape(world.domain)
    return (
        f'{DECLARATION}<mcptt-UE-initial-configuration xmlns="urn:3gpp:mcptt:mcpttUEinitConfig:1.0" '
        f'domain="{domain}"><name xml:lang="en">{escape(world.name)}</name>'
        '<Default-user-profile User-ID="default" user-profile-index="0"/><on-network><App-Server-Info>'
        f"<idms-auth-endpoint>{login_url}</idms-auth-endpoint>"
        f"<idms-token-endpoint>{url}/token</idms-token-endpoint>"
        f"<gms>sip:gms@{domain}</gms><cms>sip:cms@{domain}</cms><kms>{url}</kms></App-Server-Info>"
        f"<GMS-URI>sip:gms@{domain}</GMS-URI><GMS-XCAP-root-URI>{xcap_root}</GMS-XCAP-root-URI>"
        f"<CMS-XCAP-root-URI>{xcap_root}</CMS-XCAP-root-URI><anyExt><MCPTT-Service-Details>"
        f"<Server-URI>{escape(world.participating_function)}</Server-URI></MCPTT-Service-Details></anyExt>"
        "</on-network></mcptt-UE-initial-configuration>"
    ).encode()


def _documents(world: World, clear: ClearTraffic) -> Iterator[Document]:
    """Simulated radios are set up from the world itself, so only desks have a profile."""
    selectors = Selectors()
    content = _service_configuration(world, clear)
    yield Document(selectors.service_configuration, "application/vnd.3gpp.mcptt-service-config+xml", content)
    for user in (user for user in world.users if user.desk):
        name, content = selector(selectors.user_profile, user=user.id, index=0), _user_profile(world, user)
        yield Document(name, "application/vnd.3gpp.mcptt-user-profile+xml", content, (user.id,))
    for group in world.groups:
        name, content = selector(selectors.group, group=group.id), _group(world, group, clear)
        yield Document(name, "application/vnd.oma.poc.groups+xml", content, group.members)


def _service_configuration(world: World, clear: ClearTraffic) -> bytes:
    priorities = ""
    for name, value in asdict(world.priorities).items():
        namespace, _, level = value.partition(".")
        priorities += _element(
            f"{name.replace('_', '-')}-resource-priority",
            _element("resource-priority-namespace", escape(namespace))
            + _element("resource-priority-priority", escape(level)),
        )
    return (
        f'{DECLARATION}<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">'
        f'<service-configuration-params domain="{escape(world.domain)}"><on-network>'
        f"<emergency-call><group-time-limit>PT{world.emergency_seconds:.3f}S</group-time-limit></emergency-call>"
        f"<transmit-time><time-limit>PT{world.talk_seconds:.3f}S</time-limit></transmit-time>"
        f"<signalling-protection>{_switch('confidentiality-protection', not clear.confidentiality)}"
        f"{_switch('integrity-protection', not clear.integrity)}</signalling-protection>{priorities}"
        "</on-network></service-configuration-params></service-configuration-info>"
    ).encode()


def _user_profile(world: World, user: WorldUser) -> bytes:
    def entry(identity: Identity) -> str:
        name = escape(world.name_of(identity))
        return _element("uri-entry", escape(identity)) + _element("display-name", name)

    contacts = "".join(_element("PrivateCallURI", entry(one.id)) for one in world.users if one is not user)
    groups = "".join(_element("entry", entry(group)) for group in user.groups)
    return (
        f'{DECLARATION}<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" {_COMMON_POLICY} '
        f'XUI-URI="{escape(user.id)}" user-profile-index="0"><Common index="0">'
        f"<MCPTTUserID>{entry(user.id)}</MCPTTUserID>"
        f"<PrivateCall><PrivateCallList>{contacts}</PrivateCallList></PrivateCall>"
        f"<MCPTT-group-call>{_element('MaxSimultaneousCallsN6', user.max_group_calls)}</MCPTT-group-call>"
        f"{_element('MissionCriticalOrganization', escape(user.org))}</Common>"
        f'<OnNetwork index="0"><MCPTTGroupInfo>{groups}</MCPTTGroupInfo>'
        f"{_element('MaxAffiliationsN2', user.max_affiliations)}</OnNetwork>"
        f"{_rules(PROFILE_RIGHTS, user.denied)}</mcptt-user-profile>"
    ).encode()


def _group(world: World, group: WorldGroup, clear: ClearTraffic) -> bytes:
    members = "".join(
        f'<entry uri="{escape(member)}">{_element("rl:display-name", escape(world.name_of(member)))}</entry>'
        for member in group.members
    )
    return (
        f'{DECLARATION}<group xmlns="urn:oma:xml:poc:list-service" {_COMMON_POLICY} '
        'xmlns:rl="urn:ietf:params:xml:ns:resource-lists" xmlns:mcpttgi="urn:3gpp:ns:mcpttGroupInfo:1.0">'
        f'<list-service uri="{escape(group.id)}">{_element("display-name", escape(group.name))}'
        f"<list>{members}</list>{_rules(GROUP_RIGHTS, group.denied, 'mcpttgi:')}"
        f"{_switch('mcpttgi:on-network-invite-members', group.type is not CallType.CHAT)}"
        f"{_switch('mcpttgi:protect-media', group.id not in clear.speech)}"
        f"{_switch('mcpttgi:protect-floor-control-signalling', group.id not in clear.floor)}"
        "</list-service></group>"
    ).encode()


def _rules(names: Mapping[str, Right], denied: frozenset[Right], prefix: str = "") -> str:
    actions = "".join(_switch(prefix + name, right not in denied) for name, right in names.items())
    return f'<cp:ruleset><cp:rule id="rights"><cp:actions>{actions}</cp:actions></cp:rule></cp:ruleset>'


def _switch(name: str, is_on: bool) -> str:
    return _element(name, str(is_on).lower())


def _element(name: str, content: object) -> str:
    return "" if content is None else f"<{name}>{content}</{name}>"
