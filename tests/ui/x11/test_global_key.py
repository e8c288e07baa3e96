"""The talk key while another program has the keyboard, under X11."""

import asyncio
import os
import re
import socket
from contextlib import closing

from tests.support.rig import until
from tests.support.ui.x11 import on_x11
from tests.support.ui.x11_screen import OFF, ON, T, keyings_of, off_air, on_air
from ui.talk.system.choose import physical_keys
from ui.talk.system.xcb import Connection

F12 = 96  # a keycode


def pressed_in(other_program):
    return re.findall(r"KeyPress.*?keysym 0x\w+, (\w+)", other_program.read_text(), re.DOTALL)


async def leave_for_other_program(screen, operator):
    checks = []
    operator.window.ptt_key._global.checked.connect(checks.append)
    other_program = await screen.other_program()
    await until(lambda: checks)
    return other_program


def screen_lock():
    """Takes the whole keyboard, as a lock does, until it is closed."""
    lock = Connection()
    assert lock._ask("grab_keyboard", 0, lock._root, 0, 1, 1)[1] == 0
    return closing(lock)


@on_x11
async def test_it_talks_and_leaves_every_other_key_to_the_other_program(screen):
    operator = await screen.open_desk(media={"ptt_global": True})
    keyings = keyings_of(operator)
    other_program = await leave_for_other_program(screen, operator)
    assert operator.window.ptt_key.is_live
    await screen.key_down(F12)
    await on_air(operator)
    await asyncio.sleep(0.3)  # a key would be repeating by now
    await screen.type("cad")
    await screen.key_down("Shift_L")
    await screen.key_up(F12)
    await off_air(operator)
    await screen.key("Num_Lock", "Caps_Lock", F12, "Caps_Lock", "Num_Lock")  # and Shift is still down
    await until(lambda: keyings == [ON, OFF, ON, OFF], 5)
    assert pressed_in(other_program)[:4] == ["c", "a", "d", "Shift_L"]
    assert "F12" not in pressed_in(other_program)
    await screen.key_up("Shift_L")

    keyings.clear()
    await screen.key_down(F12)
    await screen.activate(operator.window)
    await leave_for_other_program(screen, operator)
    assert keyings == [ON], "a change of window does not cut the sentence"
    await screen.key_up(F12)
    await until(lambda: keyings == [ON, OFF], 5)

    operator.window.close_now()
    with closing(Connection()) as connection:
        await until(lambda: connection.repeats(F12) and not connection.grab_key(F12, [0]), 5)


@on_x11
async def test_a_screen_lock_cannot_leave_the_transmitter_on_or_turn_it_on(screen):
    operator = await screen.open_desk(media={"ptt_global": True})
    keyings = keyings_of(operator)
    await leave_for_other_program(screen, operator)
    await screen.key_down(F12)
    await on_air(operator)
    with screen_lock():
        await screen.key_up(F12)
        await off_air(operator)
        await screen.key(F12)
    assert keyings == [ON, OFF]

    operator.window.context.ptt.toggles = True
    await screen.key(F12)
    await on_air(operator)
    with screen_lock():
        await off_air(operator)
    assert "screen lock" in operator.message


@on_x11
async def test_a_letter_is_known_by_its_place_and_still_types_in_the_console(screen):
    await screen.use_layout("ru")
    operator = await screen.open_desk(media={"ptt_global": True, "ptt_key": "T"})
    keyings = keyings_of(operator)
    operator.workspace.log.search.setFocus()
    await until(lambda: not operator.window.ptt_key._global._thread.is_alive())
    await screen.key(T)
    assert (operator.workspace.log.search.text(), keyings) == ("\N{CYRILLIC SMALL LETTER IE}", [])
    other_program = await leave_for_other_program(screen, operator)
    await screen.key(T, f"37+{T}")  # then with Ctrl
    await until(lambda: keyings == [ON, OFF], 5)
    assert pressed_in(other_program) == ["Control_L", "Cyrillic_ie"]


@on_x11
async def test_a_key_that_is_taken_is_explained_and_a_lost_connection_ends_the_transmission(screen):
    with closing(Connection()) as rival:
        await until(lambda: not rival.grab_key(F12, [0]))
        operator = await screen.open_desk(media={"ptt_global": True})
        key, keyings = operator.window.ptt_key, keyings_of(operator)
        await until(lambda: key.warning)
        assert key.warning == "F12 does not talk from other programs: another program has taken that key."
        await screen.other_program()
        assert not key.is_live
    await until(lambda: key.is_live and not key.warning)

    await screen.key_down(F12)
    await on_air(operator)
    ours = physical_keys()._connection
    with socket.socket(fileno=os.dup(ours._xcb.xcb_get_file_descriptor(ours._link))) as link:
        link.shutdown(socket.SHUT_RDWR)
    await off_air(operator)
    assert keyings == [ON, OFF]
