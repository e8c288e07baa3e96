"""Each key's numbers in the window systems."""

from typing import NamedTuple

from PySide6.QtCore import QKeyCombination, Qt

_Key, _KEYPAD = Qt.Key, Qt.KeyboardModifier.KeypadModifier


class KeyCodes(NamedTuple):
    position: int  # on a US keyboard, as Linux numbers it. Below 89, it is the PC scan code too
    keysym: int  # X11
    keysym_name: str  # the shortcuts portal
    virtual_key: int = 0  # Windows; 0 where it depends on the layout


_ROWS = {2: "1234567890-=", 16: "QWERTYUIOP[]", 30: "ASDFGHJKL;'`", 43: "\\ZXCVBNM,./"}
_PUNCTUATION = {
    "-": "minus",
    "=": "equal",
    "[": "bracketleft",
    "]": "bracketright",
    ";": "semicolon",
    "'": "apostrophe",
    "`": "grave",
    "\\": "backslash",
    ",": "comma",
    ".": "period",
    "/": "slash",
}
_FUNCTION_KEY_POSITIONS = (*range(59, 69), 87, 88, *range(183, 195))
_KEYPAD_DIGIT_POSITIONS = (82, 79, 80, 81, 75, 76, 77, 71, 72, 73)

_MAIN = {
    **{
        _Key(ord(sign)): KeyCodes(
            position,
            ord(sign.lower()),
            _PUNCTUATION.get(sign, sign.lower()),
            ord(sign) if sign.isalnum() else 0,
        )
        for first, row in _ROWS.items()
        for position, sign in enumerate(row, first)
    },
    **{
        _Key(_Key.Key_F1 + index): KeyCodes(position, 0xFFBE + index, f"F{index + 1}", 0x70 + index)
        for index, position in enumerate(_FUNCTION_KEY_POSITIONS)
    },
    _Key.Key_Space: KeyCodes(57, 0x20, "space", 0x20),
    _Key.Key_Backspace: KeyCodes(14, 0xFF08, "BackSpace", 0x08),
    _Key.Key_CapsLock: KeyCodes(58, 0xFFE5, "Caps_Lock", 0x14),
    _Key.Key_NumLock: KeyCodes(69, 0xFF7F, "Num_Lock", 0x90),
    _Key.Key_ScrollLock: KeyCodes(70, 0xFF14, "Scroll_Lock", 0x91),
    _Key.Key_Print: KeyCodes(99, 0xFF61, "Print", 0x2C),
    _Key.Key_Home: KeyCodes(102, 0xFF50, "Home", 0x24),
    _Key.Key_PageUp: KeyCodes(104, 0xFF55, "Prior", 0x21),
    _Key.Key_End: KeyCodes(107, 0xFF57, "End", 0x23),
    _Key.Key_PageDown: KeyCodes(109, 0xFF56, "Next", 0x22),
    _Key.Key_Insert: KeyCodes(110, 0xFF63, "Insert", 0x2D),
    _Key.Key_Delete: KeyCodes(111, 0xFFFF, "Delete", 0x2E),
    _Key.Key_Pause: KeyCodes(119, 0xFF13, "Pause", 0x13),
    _Key.Key_Menu: KeyCodes(127, 0xFF67, "Menu", 0x5D),
    _Key.Key_MediaPlay: KeyCodes(164, 0x1008FF14, "XF86AudioPlay", 0xB3),
}
_ON_KEYPAD = {
    **{
        _Key(_Key.Key_0 + digit): KeyCodes(position, 0xFFB0 + digit, f"KP_{digit}", 0x60 + digit)
        for digit, position in enumerate(_KEYPAD_DIGIT_POSITIONS)
    },
    _Key.Key_Asterisk: KeyCodes(55, 0xFFAA, "KP_Multiply", 0x6A),
    _Key.Key_Minus: KeyCodes(74, 0xFFAD, "KP_Subtract", 0x6D),
    _Key.Key_Plus: KeyCodes(78, 0xFFAB, "KP_Add", 0x6B),
    _Key.Key_Period: KeyCodes(83, 0xFFAE, "KP_Decimal", 0x6E),
    _Key.Key_Slash: KeyCodes(98, 0xFFAF, "KP_Divide", 0x6F),
}
KNOWN_KEYS = (
    *(QKeyCombination(key) for key in _MAIN),
    *(QKeyCombination(_KEYPAD, key) for key in _ON_KEYPAD),
)


def key_codes(key: QKeyCombination) -> KeyCodes | None:
    return (_ON_KEYPAD if key.keyboardModifiers() & _KEYPAD else _MAIN).get(key.key())


def character_of(key: QKeyCombination) -> str:
    """Empty for a key whose place does not depend on the layout."""
    is_character = _Key.Key_Space < key.key() < _Key.Key_Escape and not key.keyboardModifiers() & _KEYPAD
    return chr(key.key()).lower()[0] if is_character else ""


def modifiers_of(key: QKeyCombination) -> Qt.KeyboardModifier:
    """Those that must be held with it."""
    return key.keyboardModifiers() & ~_KEYPAD


def accepts_modifiers(key: QKeyCombination, held: Qt.KeyboardModifier) -> bool:
    """A pedal works whatever the hands are holding, but Ctrl, Alt or Meta makes a letter into a shortcut."""
    needed, modifier = modifiers_of(key), Qt.KeyboardModifier
    barred = (modifier.ControlModifier | modifier.AltModifier | modifier.MetaModifier) & ~needed
    return held & needed == needed and not (character_of(key) and held & barred)
