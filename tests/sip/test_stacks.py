import importlib.util

import pytest

from console.errors import ConsoleError
from console.sip.stacks import choose_stack
from tests.support.sip.bench import needs_pjsua2

EASY = {"codecs": ("G722", "PCMU"), "max_calls": 4, "transport": "tcp", "pre_established": False}


@needs_pjsua2
@pytest.mark.parametrize(
    ("wanted", "name"), [("auto", "pjsua2"), ("pjsua2", "pjsua2"), ("asyncio", "asyncio")]
)
def test_pjsua2_is_chosen_when_it_can_do_the_job(wanted, name):
    assert choose_stack(wanted, **EASY).name == name


@needs_pjsua2
@pytest.mark.parametrize(
    ("need", "reason"),
    [
        ({"transport": "tls"}, "pjsua2 has only an obsolete TLS library."),
        ({"codecs": ("AMR-WB", "G722")}, "pjsua2 has no AMR-WB codec."),
        ({"max_calls": 5}, "pjsua2 carries at most 4 calls, not 5."),
        ({"pre_established": True}, "pjsua2 cannot use pre-established sessions."),
    ],
)
def test_each_limit_picks_asyncio_or_refuses_a_forced_pjsua2(need, reason):
    assert choose_stack("auto", **EASY | need) == ("asyncio", reason)
    with pytest.raises(ConsoleError, match=reason.removeprefix("pjsua2 ").removesuffix(".")):
        choose_stack("pjsua2", **EASY | need)


def test_without_the_wheel_it_is_asyncio(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert choose_stack("auto", **EASY) == ("asyncio", "pjsua2 is not installed on this system.")
