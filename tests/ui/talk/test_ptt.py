"""Push to talk, and the ways in which other consoles have been left transmitting."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from console.client import commands
from console.client.events import EventKind
from console.mcptt.terms import Channel, Priority
from console.training.actions import Say
from tests.support.rig import DESK1, EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, until
from ui.talk.keys import key_mistake

F12 = Qt.Key.Key_F12


@pytest.fixture
def keyings(operator, monkeypatch):
    """Each Ptt command that reaches the desk."""
    seen, submit = [], operator.desk.submit

    def watch(command):
        if isinstance(command, commands.Ptt):
            seen.append((command.channel.id, command.down))
        submit(command)

    monkeypatch.setattr(operator.desk, "submit", watch)
    return seen


async def on_air(operator, group=FIRE):
    await until(lambda: operator.rig.standing(group).talker == DESK1)
    await until(lambda: operator.panel(group).talk_button.face.text == "ON AIR")


async def off_air(operator, group=FIRE):
    await until(lambda: operator.rig.standing(group).talker != DESK1)
    await until(lambda: operator.panel(group).talk_button.face.text == "Talk")


async def tap_key(operator, name="F12"):
    operator.key(name)
    await until(lambda: not operator.window.context.ptt.keyed)


async def test_the_mouse_talks_while_held_even_if_it_drifts_off_the_button(operator):
    button = operator.panel(EMS).talk_button
    await operator.press(button)
    assert button.face.text == "Wait…"
    await on_air(operator, EMS)
    QTest.mouseMove(operator.window.windowHandle(), QPoint(5, 5))
    assert operator.window.context.ptt.keyed
    operator.release(button, QPoint(500, -200))
    await off_air(operator, EMS)


async def test_auto_repeat_gives_one_request_and_one_release(operator, keyings):
    operator.key_event(F12, down=True)
    for _ in range(20):
        operator.key_event(F12, down=False, repeated=True)
        operator.key_event(F12, down=True, repeated=True)
    operator.key_event(F12, down=False)  # a repeat that X11 did not mark, or a pedal's bounce
    operator.key_event(F12, down=True)
    await on_air(operator)
    operator.key_event(F12, down=False)
    await off_air(operator)
    assert keyings == [(FIRE, True), (FIRE, False)]


async def test_the_key_talks_on_every_selected_group_even_from_a_text_field(operator):
    await operator.click(operator.panel(EMS).select_box)
    await until(lambda: operator.workspace.bar.talk_button.face.hint == "2 groups selected")
    operator.key("Ctrl+F")
    operator.key_event(F12, down=True)
    for group in (FIRE, EMS):
        await on_air(operator, group)
    operator.key_event(F12, down=False)
    for group in (FIRE, EMS):
        await off_air(operator, group)


async def test_the_key_is_let_go_while_a_menu_has_the_keyboard(operator):
    operator.key_event(F12, down=True)
    await on_air(operator)
    await operator.click(operator.panel(FIRE).declare_button)
    QTest.keyRelease((await until(QApplication.activePopupWidget)).windowHandle(), F12)
    await off_air(operator)


async def test_held_with_one_control_and_let_go_with_another(operator):
    operator.key_event(F12, down=True)
    await on_air(operator)
    await operator.click(operator.panel(FIRE).talk_button)
    await off_air(operator)


async def test_toggled_on_with_one_control_and_off_with_another(operator, keyings):
    operator.window.context.ptt.toggles = True
    operator.key("F12")
    await on_air(operator)
    await operator.click(operator.panel(EMS).talk_button)
    await off_air(operator)
    operator.desk.submit(commands.Ptt(FIRE, down=True))  # as a CAD system would
    await on_air(operator)
    operator.key("F12")
    await off_air(operator)
    assert (EMS, True) not in keyings


@pytest.mark.parametrize("toggles", [False, True], ids=["hold", "toggle"])
async def test_losing_the_focus_unkeys(operator, qtbot, toggles):
    operator.window.context.ptt.toggles = toggles
    operator.key_event(F12, down=True)
    await on_air(operator)
    qtbot.addWidget(other := QWidget())
    other.show()
    other.activateWindow()
    await off_air(operator)


async def test_alarms_that_arrive_and_leave_do_not_end_or_move_a_transmission(operator, keyings):
    button = (await operator.alert(MEDIC3, EMS)).talk_button
    await operator.press(button)
    await on_air(operator, EMS)
    await operator.radio(ENGINE7, commands.Call(FIRE, priority=Priority.EMERGENCY))
    operator.desk.submit(commands.Dismiss(operator.row(MEDIC3).key, "Over"))
    await until(lambda: operator.row(MEDIC3).look.standing == "Closed")
    assert operator.row(MEDIC3).talk_button is button
    assert operator.rig.standing(EMS).talker == DESK1
    operator.release(button)
    await off_air(operator, EMS)
    assert keyings == [(EMS, True), (EMS, False)]
    await until(lambda: operator.row(MEDIC3) is None)


async def test_quitting_while_talking_releases_the_floor_and_ends_the_call(operator, keyings):
    operator.key_event(F12, down=True)
    await on_air(operator)
    operator.key("Ctrl+Q")
    assert not operator.window.isVisible()
    assert keyings[-1] == (FIRE, False)
    await operator.desk.close()
    await until(lambda: DESK1 not in operator.rig.standing(FIRE).in_call)
    assert operator.rig.standing(FIRE).talker is None


async def test_a_toggle_that_is_pre_empted_does_not_stay_armed(operator):
    operator.window.context.ptt.toggles = True
    operator.key("F12")
    await on_air(operator)
    operator.rig.act(ENGINE2, commands.Call(FIRE, priority=Priority.EMERGENCY))
    await until(lambda: operator.row(ENGINE2))
    operator.rig.network.perform(Say(ENGINE2, "Mayday, mayday, mayday.", group=FIRE))
    await until(lambda: operator.events(EventKind.FLOOR_REFUSED))
    assert not operator.window.context.ptt.keyed
    await until(lambda: "cannot talk" in operator.message)


async def test_the_key_never_talks_to_a_private_caller_and_a_group_at_once(operator, keyings):
    operator.rig.act(MEDIC3, commands.Call(user=DESK1))
    line = await until(lambda: operator.line(MEDIC3))
    await tap_key(operator)
    await operator.click(line.select_box)
    await until(lambda: operator.workspace.bar.talk_button.face.hint == "Private: Medic 3")
    await tap_key(operator)
    assert keyings == [(FIRE, True), (FIRE, False), (MEDIC3, True), (MEDIC3, False)]


async def test_a_letter_as_the_key_still_types(operator, keyings):
    operator.window.ptt_key.use("T")
    operator.key("Ctrl+F")
    operator.type("t")
    assert (operator.workspace.log.search.text(), keyings) == ("t", [])
    operator.key("F5")
    await tap_key(operator, "T")
    assert keyings == [(FIRE, True), (FIRE, False)]


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("", '"" is not the name of a key.'),
        ("Pedal", '"Pedal" is not the name of a key.'),
        ("A, B", '"A, B" is not the name of a key.'),
        ("F1", "F1 has another use in the console."),
        ("Tab", "Tab has another use in the console."),
        ("Ctrl+Space", ""),
    ],
)
def test_a_key_that_cannot_be_used_is_explained(qapp, name, mistake):
    assert key_mistake(name) == mistake


async def test_the_talker_is_named_and_mute_and_volume_reach_the_desk(operator):
    panel = operator.panel(FIRE)
    operator.rig.network.perform(Say(ENGINE7, "Control, this is Engine 7. Radio check, over.", group=FIRE))
    await until(lambda: panel.look.activity == "Engine 7 talking")
    await operator.click(panel.mute_button)
    panel.volume.setFocus()
    operator.key("Left")
    listening = operator.desk.listening(Channel(FIRE))
    assert (listening.muted, listening.volume) == (True, 0.95)
    await until(lambda: panel.mute_button.accessibleName() == "Unmute Fire North")
