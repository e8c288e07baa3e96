"""One press does one thing, with real keys."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent, QShortcut
from PySide6.QtWidgets import QApplication

from console.client.events import EventKind
from console.mcptt.terms import Channel
from tests.support.rig import EMS, ENGINE2, ENGINE7, FIRE, MEDIC3, until
from tests.support.ui.x11 import on_x11
from tests.support.ui.x11_screen import OFF, ON, T, keyings_of, off_air, on_air


@on_x11
async def test_on_a_busy_computer_a_held_key_does_one_thing(screen):
    operator = await screen.open_desk()
    keyings = keyings_of(operator)
    for user, group in ((ENGINE7, FIRE), (ENGINE2, FIRE), (MEDIC3, EMS)):
        await operator.alert(user, group)
    selected = dict(operator.window.context.talk.selected)
    await until(lambda: operator.window.context.aim.steady)
    with screen.busy():
        await screen.hold("F1", 1.2)
        acknowledged = len(operator.events(EventKind.ACKNOWLEDGED))
        operator.panel(EMS).talk_button.setFocus()
        await screen.hold("space", 1.2)
        await until(lambda: not operator.window.context.ptt.keyed)
        by_space = list(keyings)
        await screen.hold("F12", 1)
    await until(lambda: not operator.window.context.ptt.keyed)
    assert (acknowledged, by_space) == (1, [ON, OFF])
    assert keyings == [ON, OFF, ON, OFF]
    assert operator.window.context.talk.selected == selected


@on_x11
async def test_repeats_that_qt_has_not_marked_are_known_by_their_time(screen):
    """What a busy computer does by chance, done for certain: the key is down, and the pair is unmarked."""
    operator = await screen.open_desk()
    keyings, panel = keyings_of(operator), operator.panel(EMS)
    await screen.run("xset", "r", "off")
    screen.exits.push_async_callback(screen.run, "xset", "r", "on")

    def repeat(key, code, stamp):
        for kind in (QEvent.Type.KeyRelease, QEvent.Type.KeyPress):
            event = QKeyEvent(kind, key, Qt.KeyboardModifier.NoModifier, code, 0, 0)
            event.setTimestamp(stamp)
            QApplication.sendEvent(operator.window.windowHandle(), event)

    panel.talk_button.setFocus()
    await screen.key_down("space")
    for stamp in range(1, 6):
        repeat(Qt.Key.Key_Space, 65, stamp)
    await screen.key_up("space")
    assert keyings == [ON, OFF]


@on_x11
async def test_quick_presses_each_count_even_if_the_window_reads_them_late(screen):
    operator = await screen.open_desk()
    keyings = keyings_of(operator)
    presses = []
    QShortcut("Pause", operator.window, lambda: presses.append("Pause"))
    screen.xdotool_unseen("key", "Pause", "sleep", 0.05, "key", "Pause", "sleep", 0.05, "keydown", "Pause")
    await screen.xdotool("sleep", 0.4, "keyup", "Pause")
    assert len(presses) == 3
    operator.panel(EMS).talk_button.setFocus()
    screen.xdotool_unseen("key", "space", "sleep", 0.05, "keydown", "space")
    await screen.settle()
    await screen.key_up("space")
    assert keyings == [ON, OFF, ON, OFF]


@on_x11
async def test_space_on_a_panel_s_button_works_that_button_alone_and_typing_still_repeats(screen):
    operator = await screen.open_desk()
    panel = operator.panel(EMS)
    for button in (panel.mute_button, panel.call_button):
        button.setFocus()
        await screen.hold("space", 0.5)
    await until(lambda: operator.rig.standing(EMS).in_call)
    listening = operator.desk.listening(Channel(EMS))
    assert (listening.muted, listening.selected) == (True, False)
    await screen.key("ctrl+f")
    await screen.hold("x", 0.5)
    assert operator.workspace.log.search.text().startswith("xxx")


@on_x11
async def test_a_letter_as_the_talk_key_is_known_by_its_place(screen):
    operator = await screen.open_desk(media={"ptt_key": "`"})
    keyings = keyings_of(operator)
    await screen.key_down(49)
    await on_air(operator)
    await screen.key_down("Shift_L")  # the key's release will be that of "~"
    await screen.key_up(49)
    await off_air(operator)
    await screen.key_up("Shift_L")

    operator.window.ptt_key.use("T")
    for layouts in ("ru", "ru,us"):
        await screen.use_layout(layouts)
        keyings.clear()
        await screen.key(T)
        await until(lambda: keyings == [ON, OFF], 5)
    await screen.key(f"37+{T}")  # with Ctrl
    operator.workspace.log.search.setFocus()
    await screen.key(T)
    assert (operator.workspace.log.search.text(), keyings) == ("\N{CYRILLIC SMALL LETTER IE}", [ON, OFF])
