"""The position file: each key once, with its type and default."""

from typing import Literal

import msgspec

from console.mcptt.identity import Identity
from console.mcptt.terms import Right

XmlForm = Literal["wrapped", "plain", "mixed"]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class User(Section, frozen=True):
    mcptt_id: Identity
    sip_uri: Identity | None = None
    name: str = ""  # of the desk
    operator: str = ""
    auth_name: str = ""  # the digest user name; by default the user part of the SIP identity
    functional_alias: Identity | None = None
    latitude: float | None = None
    longitude: float | None = None
    keyring: bool = False  # look in the system keyring for secrets that the environment does not give
    client_id: str = ""  # the MCPTT client ID; by default one that the data folder keeps


class Server(Section, frozen=True):
    address: str
    participating_function: Identity
    transport: Literal["udp", "tcp", "tls"] = "udp"
    xml_values: XmlForm = "wrapped"
    receipts: bool = True
    standby: str = ""
    accept_from: tuple[str, ...] = ()
    register_seconds: int = 600
    pre_established_function: Identity | None = None  # by default the participating function
    ca_file: str = ""
    certificate_file: str = ""
    key_file: str = ""
    verify_certificate: bool = True
    training: bool = False  # a classroom server: the training strip and the training journal


class Data(Section, frozen=True):
    """MCData."""

    participating_function: Identity | None = None  # by default the MCPTT one


class Sip(Section, frozen=True):
    stack: Literal["auto", "pjsua2", "asyncio"] = "auto"
    listen: str = "0.0.0.0:0"
    max_calls: int = 4
    pre_established: bool = False
    answer_private_calls: Literal["auto", "manual"] = "auto"


class Media(Section, frozen=True):
    codecs: tuple[Literal["AMR-WB", "G722", "PCMU", "PCMA"], ...] | None = None  # None: those that load
    microphone: str = ""  # empty: the system's default
    speaker: str = ""
    unselected_volume: float = 0.4
    ptt_key: str = "F12"
    ptt_mode: Literal["hold", "toggle"] = "hold"
    recall_hours: float = 24
    recall_megabytes: float = 500
    ptt_global: bool = False  # the talk key works while another program has the keyboard
    floor_priority: int = 15  # the highest that the desk asks for (mc_priority); 0 asks for none


class Alarms(Section, frozen=True):
    escalate_seconds: float = 30  # for which an alarm may wait unacknowledged; 0 never escalates


class Priorities(Section, frozen=True):
    """Resource-Priority values (RFC 8101) of the service configuration."""

    emergency: str = "mcpttp.15"
    imminent_peril: str = "mcpttp.10"
    normal: str = "mcpttp.0"


class Limits(Section, frozen=True):
    max_affiliations: int | None = None  # N2
    max_group_calls: int | None = None  # N6


class Map(Section, frozen=True):
    tiles: str = ""  # a raster MBTiles file
    tile_url: str = ""  # with {z}, {x} and {y}


class Group(Section, frozen=True):
    id: Identity
    name: str = ""
    type: Literal["prearranged", "chat"] = "prearranged"
    denied: tuple[Right, ...] = ()


class Unit(Section, frozen=True):
    id: Identity
    name: str = ""
    org: str = ""


class Imports(Section, frozen=True):
    """Files that are read at each start. What the position file itself says overrides them."""

    user_profile: str = ""
    service_configuration: str = ""
    groups: tuple[str, ...] = ()
    roster: str = ""
    roster_encoding: str = ""  # the code page of a roster that is not Unicode
    roster_domain: str = ""  # completes a roster's IDs that are bare numbers or names


class Settings(Section, frozen=True):
    user: User
    server: Server
    sip: Sip = Sip()
    media: Media = Media()
    priorities: Priorities = Priorities()
    limits: Limits = Limits()
    map: Map = Map()
    rights: dict[Right, bool] = {}  # a right that is not listed is left to the server
    groups: tuple[Group, ...] = ()
    units: tuple[Unit, ...] = ()
    imports: Imports = Imports()
    alarms: Alarms = Alarms()
    data: Data = Data()
