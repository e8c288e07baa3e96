import json
import os
import pty
import typing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.client.commands import Command
from console.client.events import EventKind
from console.journal.format import journal_path
from console.journal.reader import JournalReader
from tests.support.program import Program, run, wait_for
from tests.support.sip.notifier import GROUP, Notifier
from ui.cli.stdio import reply_to

HEADLESS = ("--stdio", "--no-window", "--data-dir", "data")
MEDIC = "sip:medic3@example.org"
CALM = {
    "mea": "no-alert",
    "meg": "no-emergency",
    "megc": "emergency-gc-capable",
    "mig": "no-imminent-peril",
    "migc": "imminent-peril-gc-capable",
    "in_call": False,
    "can_talk": False,
    "talker": None,
    "alerts": [],
}


@pytest.fixture
def notifier():
    with Notifier() as notifier:
        yield notifier


def test_the_unit_directory_tells_who_is_in_alarm(tmp_path):
    with Program(tmp_path, *HEADLESS) as console:
        alert = console.event("alert_raised")
        units = console.ask("units")["units"]
    assert units[alert["user"]]["alarms"] == [
        {"alarm": alert["alarm"], "group": alert["group"], "conditions": ["alert"]}
    ]
    assert units[MEDIC] == {
        "name": "Medic 3",
        "org": "County Ambulance",
        "latitude": None,
        "longitude": None,
        "alarms": [],
    }


def test_every_command_on_the_training_network(tmp_path):
    group = "sip:ems-central@example.org"
    with Program(tmp_path, *HEADLESS) as console:
        console.event("registered")
        assert console.objects()[0]["event"] == "started"
        state = console.ask("state")
        assert state.keys() == {"id", "ok", "link", "stack", "groups", "private"}
        assert state["groups"][group] == CALM

        console.do("declare_alert", group=group)
        console.group_reaches(group, mea="emergency-alert-initiated", alerts=[])
        console.do("cancel_alert", group=group)
        console.group_reaches(group, mea="no-alert")

        console.do("call", group=group, priority="imminent_peril")
        console.group_reaches(group, in_call=True, mig="in-progress", migc="imminent-peril-call-granted")
        console.do("cancel_imminent_peril", group=group)
        console.group_reaches(group, mig="no-imminent-peril")
        console.do("call", group=group, priority="emergency", alert=True)
        console.group_reaches(group, meg="in-progress", megc="emergency-call-granted")
        console.do("ptt", group=group, down=True)
        console.group_reaches(group, can_talk=True, talker="sip:desk1@example.org")
        console.do("ptt", group=group, down=False)
        console.do("listen", group=group, volume=0.5, muted=True)
        console.do("cancel_emergency", group=group, cancel_alert=True)
        console.group_reaches(group, meg="no-emergency", mea="no-alert")
        console.do("hang_up", group=group)
        console.group_reaches(group, **CALM)

        console.do("call", user=MEDIC, priority="emergency")
        in_emergency = {
            "mpea": "no-alert",
            "mepp": "in-progress",
            "mepc": "emergency-pc-granted",
            "in_call": True,
            "alerts": [],
        }
        console.wait(lambda: console.ask("state")["private"] == {MEDIC: in_emergency}, "the private call")
        console.do("cancel_emergency", user=MEDIC)
        console.wait(lambda: console.ask("state")["private"][MEDIC]["mepp"] == "no-emergency", "its end")
        console.do("hang_up", user=MEDIC)
        calm = in_emergency | {"mepp": "no-emergency", "mepc": "emergency-pc-capable", "in_call": False}
        console.wait(lambda: console.ask("state")["private"] == {MEDIC: calm}, "the line to stay listed")

        alarm = console.event("alert_raised", user="sip:engine7@example.org")["alarm"]
        console.do("set_operator", name="Zoë")
        console.do("silence")
        console.do("note", alarm=alarm, text="A drill", outcome="test")
        console.do("dismiss", alarm=alarm, reason="The cancel was lost")
        assert console.event("dismissed")["operator"] == "Zoë"
        assert not console.ask("recall", recording="no such recording")["ok"]
        assert console.end_input() == 0
        assert console.errors == []


def test_the_state_lists_an_alarm_whose_group_is_not_known(tmp_path, notifier):
    with Program(tmp_path, *HEADLESS, "--config", notifier.position_file(tmp_path)) as console:
        console.event("registered")
        notifier.send([(MEDIC, True, "", "")])
        alarm = console.event("alert_raised")["alarm"]
        (listed,) = console.ask("state")["unknown_group"]
    assert (listed["alarm"], listed["user"], listed["conditions"]) == (alarm, MEDIC, ["alert"])


BAD_LINES = [
    (b"hello", None, "not JSON"),
    (b'{"id": "a", "do": "state"', None, "not JSON"),
    (b'{"id": "a", "do": "\xff"}', None, "UTF-8"),
    (b"[" * 50_000, None, "not JSON"),
    (b"x" * 300_000, None, "longer than"),
    (b"[1]", None, "JSON object"),
    (b'{"id": [[]], "do": "state"}', None, "number or a string"),
    (b'{"id": "b"}', "b", "do is missing"),
    (b'{"id": "c", "do": "cancel_alrt"}', "c", 'did you mean "cancel_alert"'),
    (b'{"id": "d", "do": "declare_alert"}', "d", "group is missing"),
    (b'{"id": "e", "do": "declare_alert", "group": "Fire North"}', "e", "not a SIP or tel URI"),
    (
        b'{"id": "f", "do": "cancel_alert", "group": "sip:a@b", "originated-by": "sip:c@d"}',
        "f",
        "originated_by",
    ),
    (b'{"id": "g", "do": "ptt", "group": "sip:a@b", "down": "false"}', "g", "true or false"),
    (b'{"id": "h", "do": "call", "group": "sip:a@b", "priority": "high"}', "h", "imminent_peril"),
    (b'{"id": "i", "do": "hang_up"}', "i", "a group or a user"),
]


def test_each_bad_line_gets_an_error_and_the_next_is_served(tmp_path, notifier):
    lines = [
        b'\xef\xbb\xbf{"id": 0, "do": "state"}\r',
        b"",
        *(line for line, _, _ in BAD_LINES),
        b'{"do": "state"}',
    ]
    done = run(tmp_path, *HEADLESS, "--config", notifier.position_file(tmp_path), input=b"\n".join(lines))
    first, *refusals, last = (reply for reply in map(json.loads, done.stdout.splitlines()) if "ok" in reply)
    assert (first["id"], first["ok"], last["id"], last["ok"]) == (0, True, None, True)
    for reply, (_, expected_id, words) in zip(refusals, BAD_LINES, strict=True):
        assert (reply["id"], reply["ok"]) == (expected_id, False)
        assert words in reply["error"]
    assert (done.returncode, done.stderr) == (0, "")


def test_commands_in_a_file_reach_the_network_before_the_console_ends(tmp_path, notifier):
    (tmp_path / "script").write_text(json.dumps({"id": 1, "do": "declare_alert", "group": GROUP}))
    config = notifier.position_file(tmp_path)
    with (
        (tmp_path / "script").open() as script,
        Program(tmp_path, *HEADLESS, "--config", config, stdin=script) as console,
    ):
        assert console.ended() == 0
    assert console.objects(id=1) == [{"id": 1, "ok": True}]
    assert any(request.startswith(b"MESSAGE") and b"alert-ind" in request for request in notifier.requests)


def test_a_terminal_types_commands_and_ends_with_ctrl_d(tmp_path, notifier):
    keyboard, terminal = pty.openpty()
    with Program(
        tmp_path, *HEADLESS, "--config", notifier.position_file(tmp_path), stdin=terminal
    ) as console:
        os.write(keyboard, b'{"id": 1, "do": "state"}\n')
        console.line_with('"ok": true')
        os.write(keyboard, b"\x04")
        assert console.ended() == 0
    os.close(keyboard)
    os.close(terminal)


def test_alarms_go_on_while_nobody_reads_and_no_line_is_lost(tmp_path, notifier):
    users = [f"sip:radio{number}@example.org" for number in range(400)]  # more lines than a pipe holds
    with Program(tmp_path, *HEADLESS, "--config", notifier.position_file(tmp_path), read=False) as console:
        wait_for(lambda: any(request.startswith(b"PUBLISH") for request in notifier.requests), "the console")
        assert notifier.send((user, raised) for user in users for raised in (True, False))
        journal = JournalReader(journal_path(tmp_path / "data", training=False))
        wait_for(lambda: journal.last_number > 800, "the journal")
        journal.close()
        console.start_reading()
        assert console.end_input() == 0
        assert [line["user"] for line in console.objects(event="alert_raised")] == users


class AcceptingDesk:
    def submit(self, command):
        assert isinstance(command, typing.get_args(Command))


KINDS = typing.get_args(Command)
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.sampled_from([GROUP, "emergency"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)
REQUESTS = st.sampled_from(KINDS).flatmap(
    lambda kind: st.fixed_dictionaries(
        {"do": st.just(kind.__struct_config__.tag) | VALUES},
        optional=dict.fromkeys(("id", *kind.__struct_fields__), VALUES),
    )
)


@pytest.mark.fuzz
@given(st.binary() | REQUESTS.map(lambda request: json.dumps(request).encode()))
def test_no_line_is_an_internal_error(line):
    reply = reply_to(line, AcceptingDesk())
    assert reply["ok"] or "internal error" not in reply["error"]
    json.dumps(reply, allow_nan=False)


def test_the_manual_names_every_command_argument_and_event():
    manual = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text("utf-8")
    for kind in KINDS:
        (row,) = (
            line for line in manual.splitlines() if line.startswith(f"| `{kind.__struct_config__.tag}`")
        )
        assert all(f"`{field}`" in row for field in kind.__struct_fields__), row
    assert [kind for kind in EventKind if f"`{kind}`" not in manual] == []
