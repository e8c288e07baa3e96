"""The life of the link, and of each of its subscriptions. An event with no entry changes nothing."""

from enum import StrEnum


class LinkPhase(StrEnum):
    STOPPED = "stopped"
    SIGNED_OUT = "waiting for a login"
    REGISTERING = "registering"
    AWAITING_KEYS = "waiting for keys and documents"
    AUTHORISING = "authorising"
    AFFILIATING = "affiliating"
    CONFIRMING = "confirming service"  # a server that takes no PUBLISH must show otherwise that it is there
    IN_SERVICE = "in service"
    CHECKING_BINDING = "checking the binding"
    CHECKING_AUTHORISATION = "checking the authorisation"
    CHECKING_AFFILIATION = "checking the affiliation"
    WAITING = "waiting to try again"


class LinkEvent(StrEnum):
    START = "start"
    STOP = "stop"
    SIGNED_IN = "access token given"
    SIGNED_OUT = "no access token"
    KEYS_MISSING = "keys or documents missing"
    KEYS_READY = "keys and documents at hand"
    RETRY = "pause over"
    BOUND = "REGISTER accepted"
    AUTHORISED = "authorisation accepted"
    AFFILIATED = "affiliation accepted"
    # The server has refused or ignored the request from the start, and may well do without it.
    AUTHORISATION_DECLINED = "authorisation not taken"
    AFFILIATION_DECLINED = "affiliation not taken"
    CONFIRMED = "the server is there"
    BINDING_DUE = "binding due or in doubt"
    AUTHORISATION_DUE = "authorisation due or in doubt"
    AFFILIATION_DUE = "affiliation due or in doubt"
    UNAVAILABLE = "unavailable"  # one answer, which may be a passing fault
    NO_SERVICE = "no service"
    REFUSED = "refused"
    FORGOTTEN = "forgotten by the server"
    INTERRUPTED = "connection closed or computer asleep"
    ADDRESS_CHANGED = "address changed"


_P, _E = LinkPhase, LinkEvent

_ALWAYS = {
    _E.STOP: _P.STOPPED,
    _E.SIGNED_OUT: _P.SIGNED_OUT,
    _E.ADDRESS_CHANGED: _P.REGISTERING,
    _E.NO_SERVICE: _P.WAITING,
    _E.REFUSED: _P.WAITING,
}
_WHILE_LOGGING_ON = _ALWAYS | {_E.UNAVAILABLE: _P.WAITING}
_WHILE_IN_SERVICE = _ALWAYS | {_E.FORGOTTEN: _P.WAITING, _E.INTERRUPTED: _P.WAITING}
_WHILE_CHECKING = _WHILE_IN_SERVICE | {_E.UNAVAILABLE: _P.IN_SERVICE}

TRANSITIONS: dict[LinkPhase, dict[LinkEvent, LinkPhase]] = {
    _P.STOPPED: {_E.START: _P.REGISTERING, _E.SIGNED_OUT: _P.SIGNED_OUT},
    _P.SIGNED_OUT: {_E.SIGNED_IN: _P.REGISTERING, _E.STOP: _P.STOPPED},
    _P.REGISTERING: _WHILE_LOGGING_ON | {_E.BOUND: _P.AUTHORISING},
    _P.AWAITING_KEYS: _WHILE_LOGGING_ON
    | {_E.KEYS_READY: _P.AUTHORISING, _E.RETRY: _P.REGISTERING, _E.INTERRUPTED: _P.WAITING},
    _P.AUTHORISING: _WHILE_LOGGING_ON
    | {
        _E.KEYS_MISSING: _P.AWAITING_KEYS,
        _E.AUTHORISED: _P.AFFILIATING,
        _E.AUTHORISATION_DECLINED: _P.AFFILIATING,
        _E.INTERRUPTED: _P.WAITING,
    },
    _P.AFFILIATING: _WHILE_LOGGING_ON
    | {
        _E.AFFILIATED: _P.CONFIRMING,
        _E.AFFILIATION_DECLINED: _P.CONFIRMING,
        _E.INTERRUPTED: _P.WAITING,
    },
    _P.CONFIRMING: _WHILE_LOGGING_ON
    | {
        _E.CONFIRMED: _P.IN_SERVICE,
        _E.AUTHORISED: _P.IN_SERVICE,  # a slow server's answer
        _E.AFFILIATED: _P.IN_SERVICE,
        _E.INTERRUPTED: _P.WAITING,
    },
    _P.IN_SERVICE: _WHILE_IN_SERVICE
    | {
        _E.BINDING_DUE: _P.CHECKING_BINDING,
        _E.AUTHORISATION_DUE: _P.CHECKING_AUTHORISATION,
        _E.AFFILIATION_DUE: _P.CHECKING_AFFILIATION,
    },
    _P.CHECKING_BINDING: _WHILE_CHECKING | {_E.BOUND: _P.IN_SERVICE},
    _P.CHECKING_AUTHORISATION: _WHILE_CHECKING
    | {_E.AUTHORISED: _P.IN_SERVICE, _E.AUTHORISATION_DECLINED: _P.IN_SERVICE},
    _P.CHECKING_AFFILIATION: _WHILE_CHECKING
    | {_E.AFFILIATED: _P.IN_SERVICE, _E.AFFILIATION_DECLINED: _P.IN_SERVICE},
    _P.WAITING: {
        _E.RETRY: _P.REGISTERING,
        _E.ADDRESS_CHANGED: _P.REGISTERING,
        _E.STOP: _P.STOPPED,
        _E.SIGNED_OUT: _P.SIGNED_OUT,
    },
}

# The phases in which the desk says "registered".
SERVING = frozenset({_P.IN_SERVICE, _P.CHECKING_BINDING, _P.CHECKING_AUTHORISATION, _P.CHECKING_AFFILIATION})
AUTHORISED = SERVING | {_P.AFFILIATING, _P.CONFIRMING}
BOUND = AUTHORISED | {_P.AWAITING_KEYS, _P.AUTHORISING}


class SubscriptionState(StrEnum):
    """RFC 6665 4.1.2. Subscriptions run beside the link's phases, since service does not wait for them."""

    IDLE = "idle"
    SUBSCRIBING = "subscribing"
    ACTIVE = "active"
    WAITING = "waiting to subscribe again"


class SubscriptionEvent(StrEnum):
    SUBSCRIBE = "subscribe"
    ACCEPTED = "2xx or NOTIFY"
    LAPSED = "ended, or failed for now"
    REJECTED = "refused, or ended for good"
    STOP = "link lost"


_S, _V = SubscriptionState, SubscriptionEvent
_WHILE_OPEN = {_V.ACCEPTED: _S.ACTIVE, _V.LAPSED: _S.WAITING, _V.REJECTED: _S.IDLE, _V.STOP: _S.IDLE}

SUBSCRIPTION_TRANSITIONS: dict[SubscriptionState, dict[SubscriptionEvent, SubscriptionState]] = {
    _S.IDLE: {_V.SUBSCRIBE: _S.SUBSCRIBING},
    _S.SUBSCRIBING: _WHILE_OPEN,
    _S.ACTIVE: _WHILE_OPEN,
    _S.WAITING: {_V.SUBSCRIBE: _S.SUBSCRIBING, _V.STOP: _S.IDLE},
}
