import socket

import pytest

from console.diagnosis import installation
from console.diagnosis.installation import check_installation
from console.media.codecs import amr_wb
from console.settings.load import load_settings
from tests.support.positions import position_file


@pytest.fixture
def findings(tmp_path, monkeypatch):
    monkeypatch.setattr(installation, "list_devices", lambda: (("Headset",), ("Monitor of Headset",)))
    monkeypatch.setattr(socket, "socket", None)  # nothing may be contacted

    def check(more=""):
        steps = check_installation(load_settings(position_file(tmp_path, more)), tmp_path)
        return {step.name: f"{step.outcome}: {step.text}" for step in steps}

    return check


def test_the_stack_is_named_with_its_reason(findings):
    assert findings('transport = "tls"')["SIP stack"].startswith("passed: asyncio. pjsua2 ")
    assert findings('[sip]\nstack = "pjsua2"\nmax_calls = 9')["SIP stack"].startswith("failed: ")


def test_missing_amr_wb_libraries_are_named(findings, monkeypatch):
    monkeypatch.setattr(amr_wb, "_load", lambda name: None)
    assert findings()["Codecs"].startswith("warning: G722, PCMU, PCMA.")
    assert "apt install libvo-amrwbenc0 libopencore-amrwb0" in findings()["Codecs"]
    assert findings('[media]\ncodecs = ["AMR-WB", "G722"]')["Codecs"].startswith("failed: ")


def test_the_speaker_is_named_and_a_missing_device_is_a_warning(findings):
    assert findings()["Speaker"] == 'passed: "Headset".'
    assert "sends silence" in findings()["Microphone"]
    assert (
        findings('[media]\nspeaker = "Horn"')["Speaker"]
        == 'warning: "Horn" is not connected; there is "Headset".'
    )


def test_a_damaged_journal_is_reported_and_left_alone(findings, tmp_path):
    (tmp_path / "live.sqlite").write_text("damaged" * 99)
    assert findings()["Journal"].startswith("failed: ")
    assert (tmp_path / "live.sqlite").read_text() == "damaged" * 99
