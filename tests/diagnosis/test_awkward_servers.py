"""What the connection test says of scripted servers. Many make it wait, so all are tested at once."""

import asyncio
import tomllib
from typing import NamedTuple

from console.diagnosis.connection import check_connection
from console.diagnosis.step import conclusion
from console.mcptt.identity import Identity
from console.settings.model import Group, Priorities, Server, Settings, User
from tests.diagnosis.scripted_core import SILENCE, running_core
from tests.support.rig import DESK1, FIRE

MARKS = {"passed": "+", "warning": "!", "unconfirmed": "?", "failed": "X", "skipped": "-"}
CLIENT = "urn:uuid:00000000-0000-4000-8000-000000000007"
VECTORCORE = {"name": "VectorCore MCX", "lists_bindings": False, "always_lists": (FIRE,)}


class Case(NamedTuple):
    """`marks` are for: registration, authorisation, affiliation, incoming requests, XML form."""

    marks: str
    words: str
    core: dict
    lines: dict | None = None
    server: dict | None = None
    options: dict | None = None
    client_id: str = ""
    priorities: Priorities = Priorities()


def publishing(answer):
    return {"answers": dict.fromkeys(("poc-settings", "presence"), answer)}


def behind_the_core(answer):
    return {"answers": dict.fromkeys(("poc-settings", "presence", "OPTIONS", "SUBSCRIBE"), answer)}


def refusing(status, unless=None, containing=None):
    def answer(request):
        return status if (containing in request.body if containing else unless not in request.body) else None

    return answer


def warning(status, code):
    return status, f'Warning: 399 example.org "{code} text"'


def mixed_only(request):
    return 400 if b"mcpttBoolean" in request.body or b"mcpttURI" not in request.body else None


def logging_on_by_register():
    """Any REGISTER is accepted, but service needs one that had the token."""
    bodies = []
    return {
        "REGISTER": lambda request: bodies.append(request.body),
        "poc-settings": lambda _: None if any(b"eyJ" in body for body in bodies) else warning(404, 141),
    }


def xml(form):
    return {"server": {"xml_values": form}}


CASES = {
    "sound": Case("++++?", "Affiliated to every group (1)", {}),
    "a password": Case("++++?", "Registered as", {"password": "right"}, options={"password": "right"}),
    "no password": Case("X----", "wants a password", {"password": "right"}),
    "a wrong password": Case(
        "X----", "refused the password", {"password": "right"}, options={"password": "x"}
    ),
    "a registrar that keeps nothing": Case(
        "X----",
        "did not keep it",
        {
            "answers": {
                "REGISTER": lambda request: (
                    (200, f"Contact: {request['contact']};expires=0") if request["contact"] else None
                )
            }
        },
    ),
    "a registrar that is down": Case("X----", "out of service", {"answers": {"REGISTER": 503}}),
    "no query of bindings": Case("?????", "--off-duty", {"answers": {"REGISTER": refusing(400, b"never")}}),
    "hidden bindings": Case("!+++?", "does not list who is registered", {"lists_bindings": False}),
    "on duty": Case(
        "+????", "already registered, at sip:desk1@127.0.0.7", {"contact": "<sip:desk1@127.0.0.7>"}
    ),
    "on duty here": Case("?????", "on this computer", {}, options={"in_use": True}),
    "on duty with a dead server": Case(
        "+X---", "out of service", {"contact": "<sip:desk1@127.0.0.7>", **behind_the_core(500)}
    ),
    "a stale binding": Case(
        "++++?", "Registered as", {"contact": "<sip:desk1@127.0.0.7>"}, options={"off_duty": True}
    ),
    "the token in REGISTER": Case(
        "++++?",
        "with the access token in the request",
        {"answers": {"REGISTER": refusing(403, b"eyJhbGci")}},
        options={"token": "eyJhbGci"},
    ),
    "the token in REGISTER alone": Case(
        "++++?",
        "authorised",
        {"answers": {"REGISTER": refusing(403, b"eyJ"), "poc-settings": refusing(403, containing=b"eyJ")}},
        options={"token": "eyJhbGci"},
    ),
    "the token in REGISTER, unasked": Case(
        "++++?", "authorised", {"answers": logging_on_by_register()}, options={"token": "eyJhbGci"}
    ),
    "a proxy that refuses PUBLISH for a dead server": Case(
        "+?X--", "gets 503", {"answers": {"poc-settings": 489, "presence": 489, "OPTIONS": 503}}
    ),
    "no token for REGISTER": Case("X----", "MCPTT_ACCESS_TOKEN", {"answers": {"REGISTER": 403}}),
    "a client ID": Case(
        "++++?", "authorised", {"answers": {"poc-settings": refusing(403, CLIENT.encode())}}, client_id=CLIENT
    ),
    "no client ID": Case("+X---", "client_id under [user]", {"answers": {"poc-settings": warning(403, 101)}}),
    "500 behind the core": Case("+X---", "behind it is out of service", behind_the_core(500)),
    "504 behind the core": Case("+X---", "gets 504", behind_the_core(504)),
    "silence behind the core": Case("+?X--", "is not answered", behind_the_core(SILENCE)),
    "a proxy that answers OPTIONS for a dead server": Case("+X---", "gets 500", publishing(500)),
    "403 behind the core": Case("+X---", "403", behind_the_core(403)),
    "OPTIONS refused": Case("++++?", "reach this desk", {"answers": {"OPTIONS": 405}}),
    "OPTIONS ignored": Case("++++?", "reach this desk", {"answers": {"OPTIONS": SILENCE}}),
    "PUBLISH refused": Case("+??+?", "carry on", {**publishing(405), "always_lists": (FIRE,)}),
    "PUBLISH refused and no group": Case(
        "+?X+?", "did not affiliate this desk to Fire North", publishing(489)
    ),
    "SUBSCRIBE refused": Case("++???", "could not be made to send", {"answers": {"SUBSCRIBE": 489}}),
    "SUBSCRIBE refused by a proxy": Case(
        "++?+?", "(OPTIONS)", {"answers": {"SUBSCRIBE": 403}, "routes_options": True}
    ),
    "all three refused": Case("+????", "by itself", behind_the_core(501)),
    "too many groups": Case("++X+?", "too many groups", {"answers": {"presence": warning(486, 102)}}),
    "warning 120": Case("++X??", "did not affiliate", {"answers": {"SUBSCRIBE": warning(403, 120)}}),
    "an affiliation that is ignored": Case("++X+?", "did not affiliate", {"understands": lambda _: False}),
    "a NOTIFY that lies": Case(
        "++?+?", "not seen to change", {"understands": lambda _: False, "always_lists": (FIRE,)}
    ),
    "another client's affiliation": Case("++X+?", "did not affiliate", {"client": CLIENT}),
    "still affiliating": Case("++?+?", "still affiliating", {"status": "affiliating"}),
    "another port": Case("++++?", "(NOTIFY)", {"requests_from": "127.0.0.1"}),
    "another host": Case(
        "++?X?",
        "came from 127.0.0.5",
        {"requests_from": "127.0.0.5"},
        {"server": {"accept_from": ["127.0.0.4", "127.0.0.5"]}},
        {"accept_from": ("127.0.0.4",)},
    ),
    "another host that is accepted": Case(
        "++++?", "(NOTIFY)", {"requests_from": "127.0.0.5"}, server={"accept_from": ("127.0.0.5",)}
    ),
    "answers from another host": Case(
        "-----", "Answers for", {"answers_from": "127.0.0.5"}, {"server": {"accept_from": ["127.0.0.5"]}}
    ),
    "a firewall": Case("++?X?", "do not reach this desk", {"requests_lost": True}),
    "a server that may only never notify": Case("++?X?", "never notifies", {"requests_lost": True}),
    "a NAT": Case(
        "++?X?",
        "as 127.0.0.8, so there is a NAT",
        {
            "requests_lost": True,
            "routes_options": True,
            "sees_us_as": "127.0.0.8",
            "answers": {"SUBSCRIBE": 405},
        },
    ),
    "mixed only": Case("++++X", '"wrapped" form', publishing(mixed_only), xml("mixed")),
    "mixed only, given plain": Case(
        "+!!+X", "another", publishing(mixed_only), xml("mixed"), {"xml_values": "plain"}
    ),
    "mixed only, given mixed": Case("+++++", "takes", publishing(mixed_only), server={"xml_values": "mixed"}),
    "plain only": Case("+!!+X", "another", publishing(refusing(404, containing=b"mcpttURI")), xml("plain")),
    "plain only, in silence": Case(
        "++!+X", "another", {"understands": lambda request: b"mcpttURI" not in request.body}, xml("plain")
    ),
    "no <required>": Case("++++?", "Only an alert", publishing(refusing(400, containing=b"<required"))),
    "VectorCore": Case(
        "????X",
        "--off-duty",
        VECTORCORE,
        {**xml("mixed"), "priorities": {"emergency": "mcptt.0", "imminent_peril": "mcptt.1"}},
    ),
    "VectorCore, off duty": Case(
        "++?++",
        "known to need",
        VECTORCORE,
        server={"xml_values": "mixed"},
        options={"off_duty": True},
        priorities=Priorities("mcptt.0", "mcptt.1"),
    ),
}


async def try_case(case):
    async with running_core(**case.core) as core:
        settings = Settings(
            User(DESK1, client_id=case.client_id),
            Server(core.address, Identity("sip:mcptt@example.org"), **case.server or {}),
            groups=(Group(FIRE, "Fire North"),),
            priorities=case.priorities,
        )

        def scan(step):
            if step.name == "Registration" and core.requests:
                core.scan(core.requests[0].source)

        return core, await check_connection(
            settings, scan, **{"password": "", "token": "", **(case.options or {})}
        )


async def test_each_server_gets_its_verdict_and_is_left_as_it_was():
    results = dict(zip(CASES, await asyncio.gather(*map(try_case, CASES.values())), strict=True))
    found, expected = {}, {}
    for name, case in CASES.items():
        core, steps = results[name]
        text = " ".join(step.text for step in steps)
        lines = tomllib.loads("\n".join(conclusion(steps)).partition("test again:")[2])
        marks = "".join(MARKS[step.outcome] for step in steps[2:])
        found[name] = (marks, case.words if case.words in text else text, lines)
        expected[name] = (case.marks, case.words, case.lines or {})
        assert {request.method for request in core.requests} <= {
            "REGISTER",
            "OPTIONS",
            "PUBLISH",
            "SUBSCRIBE",
        }
        assert not any(b"-ind" in request.body for request in core.requests), name
    assert {name: row for name, row in found.items() if row != expected[name]} == {}

    for name in ("on duty", "on duty here", "no query of bindings", "VectorCore"):
        core, _ = results[name]
        assert {request.method for request in core.requests} == {"OPTIONS", "REGISTER"}
        assert not any(request["contact"] or request["expires"] for request in core.sent("REGISTER"))

    core, _ = results["sound"]
    assert (core.contact, core.groups) == ("", [])
    withdrawn = [(one["event"], one["sip-if-match"]) for one in core.requests if one["expires"] == "0"]
    assert withdrawn == [
        *[("presence", None)] * 2,
        ("presence", "presence"),
        ("poc-settings", "poc-settings"),
        (None, None),
    ]

    core, _ = results["VectorCore, off duty"]
    assert (core.contact, core.groups) == ("", [FIRE])
