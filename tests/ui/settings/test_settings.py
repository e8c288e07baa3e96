"""The settings form."""

import asyncio
import socket

import keyring
from PySide6.QtWidgets import QLabel, QWidget

from console.settings import secrets
from console.settings.load import load_settings
from console.settings.model import UNKNOWN
from tests.support.media.pulse import SPEAKER, running_pulse
from tests.support.positions import position_file
from tests.support.rig import DESK2, until
from ui.settings.sheet import SettingsSheet

CLIENT_ID = "urn:uuid:7d444840-9dc0-11d1-b245-5ffdce74fad2"


async def fill_in(operator, address):
    operator.key("Ctrl+,")
    sheet = operator.sheet
    operator.type(DESK2)
    sheet.editors["server.address"].show(address)
    sheet.editors["server.participating_function"].show("sip:mcptt@example.org")
    return sheet


async def test_a_login_supplies_the_identity_and_short_data_has_its_page(qt, tmp_path):
    path, host = tmp_path / "position.toml", QWidget()

    async def save(values):
        sheet, saved = SettingsSheet(path, in_use=None), []
        sheet.saved.connect(lambda settings, _: saved.append(settings))
        sheet.open_over(host)
        for key, value in values.items():
            sheet.editors[key].show(value)
        sheet.save_button.click()
        await until(lambda: saved or sheet.problem.text())
        return load_settings(path) if saved else sheet.problem.text()

    login = {"network.initial_configuration": "https://cms.example.org/init.xml"}
    data = {
        "data.desks_group": "sip:desks@example.org",
        "data.phrases": ("Go", "Wait"),
        "data.enabled": False,
    }
    settings = await save({"server.address": "127.0.0.1:5060", **login, **data})
    assert (settings.user.mcptt_id, settings.network.initial_configuration) == (UNKNOWN, *login.values())
    assert (settings.data.desks_group, settings.data.phrases, settings.data.enabled) == tuple(data.values())
    assert "anonymous" not in path.read_text()
    clear = {"network.initial_configuration": ""}
    assert await save(clear) == "MCPTT ID: it cannot be left empty."
    named = {"user.mcptt_id": DESK2, "server.participating_function": "sip:mcptt@example.org"}
    assert (await save(clear | named)).network is None


async def test_a_new_position_is_tested_and_saved_with_its_password_in_the_keyring(
    operator, tmp_path, monkeypatch
):
    kept = {}
    monkeypatch.setattr(
        keyring,
        "set_password",
        lambda *place_and_secret: kept.update({place_and_secret[:2]: place_and_secret[2]}),
    )
    monkeypatch.setattr(keyring, "get_password", lambda *place: kept.get(place))
    sheet = await fill_in(operator, operator.rig.network.address)
    sheet.password.setText("hunter2")
    sheet.editors["media.ptt_key"].show("F9")
    sheet.tabs.setCurrentWidget(sheet.groups)
    await operator.click(sheet.groups.add_button)
    operator.type("sip:fire-north@example.org")
    sheet.editors["imports.roster_domain"].show("example.org")
    sheet.editors["user.client_id"].show(CLIENT_ID)
    sheet.editors["server.xml_values"].widget.setCurrentIndex(2)
    sheet.editors["alarms.escalate_seconds"].show(45)
    (roster := tmp_path / "roster.csv").write_text("id;name\n9;Engine 9\n", "utf-16")
    await operator.click(sheet.groups.import_button)
    operator.choose_file(roster)
    assert sheet.problem.text() == "Imported: A roster of 1 unit."
    await operator.click(sheet.test_button)
    await until(lambda: "No step failed." in sheet.findings.toPlainText())
    await operator.click(sheet.save_button)
    await until(lambda: operator.sheet is not sheet)
    saved = load_settings(tmp_path / "position.toml")
    assert (saved.user.mcptt_id, saved.units[0].id) == (DESK2, "sip:9@example.org")
    assert (saved.user.client_id, saved.server.xml_values) == (CLIENT_ID, "mixed")
    assert saved.alarms.escalate_seconds == 45
    assert [group.id for group in saved.groups] == ["sip:fire-north@example.org"]
    assert secrets.password(saved) == "hunter2"
    assert "hunter2" not in (tmp_path / "position.toml").read_text()
    assert operator.workspace.bar.talk_button.face.text.endswith("F9")


async def test_a_mistake_names_its_field_and_a_failed_test_its_step(operator, tmp_path):
    sheet = await fill_in(operator, "127.0.0.1:99999")
    await operator.click(sheet.save_button)
    assert (await until(sheet.problem.text)).startswith("Server should be a host and port")
    assert sheet.editors["server.address"].widget.hasFocus()
    assert not (tmp_path / "position.toml").exists()
    sheet.editors["server.address"].show("0.0.0.0:5060")
    await until(lambda: sheet.problem.text().startswith("Server should be the server's own address"))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        sheet.editors["server.address"].show(f"127.0.0.1:{closed.getsockname()[1]}")
        await until(lambda: not sheet.problem.text())
        assert not sheet.editors["server.address"].widget.styleSheet()
        sheet.editors["server.transport"].show("tcp")
        await operator.click(sheet.test_button)
        await until(lambda: sheet.problem.text().startswith("The test failed at: "))
    assert "✗" in sheet.findings.toPlainText()


async def test_the_fields_marked_as_required_are_all_that_a_position_needs(qt, tmp_path):
    sheet = SettingsSheet(tmp_path / "position.toml", None)
    marked = {
        label.text(): label.buddy() for label in sheet.findChildren(QLabel) if label.text().endswith("*")
    }
    answers = {"MCPTT ID": DESK2, "Server": "127.0.0.1:5060", "Participating function": "sip:m@example.org"}
    assert len(marked) == len(answers)
    for name, answer in answers.items():
        sheet.save_button.click()
        assert await until(sheet.problem.text) == f"{name}: it cannot be left empty."
        marked[f"{name} *"].setText(answer)
        await until(lambda: not sheet.problem.text())
    sheet.save_button.click()
    await until((tmp_path / "position.toml").exists)


async def test_a_trainee_with_no_live_position_can_change_the_talk_key(operator, tmp_path):
    operator.key("Ctrl+,")
    operator.sheet.editors["media.ptt_key"].show("F9")
    operator.sheet.editors["alarms.escalate_seconds"].show(10)  # only a position file can keep this
    await operator.click(operator.sheet.save_button)
    assert await until(operator.sheet.problem.text) == "MCPTT ID: it cannot be left empty."
    operator.sheet.editors["alarms.escalate_seconds"].show(30)
    await operator.click(operator.sheet.save_button)
    await until(lambda: operator.window.ptt_key.name == "F9")
    assert (operator.sheet, operator.message) == (None, "Saved.")
    assert not (tmp_path / "position.toml").exists()


async def test_saving_unchanged_settings_changes_nothing_in_the_file(qt, tmp_path):
    path = position_file(
        tmp_path, '[media]\n# ours\ncodecs = ["G722"]\nspeaker = "Unplugged"\nrecall_hours = 1234.5678\n'
    )
    before, saved = path.read_text(), []
    sheet = SettingsSheet(path, None)
    sheet.saved.connect(lambda _settings, needs_restart: saved.append(needs_restart))
    sheet.save_button.click()
    await until(lambda: saved)
    assert (path.read_text(), saved) == (before, [False])


async def test_the_sound_check_lists_devices_and_moves_the_meter(qt, tmp_path, monkeypatch):
    with running_pulse(monkeypatch) as pulse, pulse.listening() as heard:
        sheet = SettingsSheet(position_file(tmp_path), None)
        await until(lambda: sheet.editors["media.speaker"].widget.findText(SPEAKER) > 0)
        sheet.editors["media.speaker"].show(SPEAKER)
        sheet.sound_button.click()
        await until(lambda: sheet.speaker.lit)
        await until(lambda: any(heard))
        sheet.close()
        await asyncio.sleep(0)
        await asyncio.get_running_loop().shutdown_default_executor()
