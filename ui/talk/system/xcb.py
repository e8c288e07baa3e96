"""A connection of our own to the X server, with the few requests that concern the keyboard.

It is libxcb, which Qt has loaded already. Xlib would end the process when a connection breaks.
"""

import ctypes
import select
import struct
from collections.abc import Iterable, Iterator
from ctypes import c_int, c_uint, c_void_p
from functools import cache
from typing import NamedTuple

KEY_PRESS, KEY_RELEASE, MAPPING_NOTIFY = 2, 3, 34
_ASYNCHRONOUS, _ALREADY_GRABBED, _INPUT_ONLY, _NOW = 1, 1, 2, 0
_KEY_AND_ITS_REPEAT_MODE = 0x40 | 0x80
_HEADER = 32  # bytes in an event, and in a reply before its list


class Event(NamedTuple):
    kind: int
    code: int
    time: int


class _ScreenIterator(ctypes.Structure):
    _fields_ = (("screen", c_void_p), ("remaining", c_int), ("index", c_int))


@cache
def _library() -> ctypes.CDLL:
    xcb = ctypes.CDLL("libxcb.so.1")
    replies = ("query_keymap", "get_keyboard_mapping", "get_keyboard_control", "grab_keyboard")
    for name in ("connect", "get_setup", "poll_for_event", "request_check", *(f"{n}_reply" for n in replies)):
        getattr(xcb, f"xcb_{name}").restype = c_void_p
    xcb.xcb_setup_roots_iterator.restype = _ScreenIterator
    return xcb


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


class Connection:
    """Making one, and each request that has an answer, raises ConnectionError if the server is lost."""

    def __init__(self) -> None:
        self._xcb = xcb = _library()
        self._link = c_void_p(xcb.xcb_connect(None, None))
        if xcb.xcb_connection_has_error(self._link):
            self.close()
            raise ConnectionError("the X server cannot be reached")
        setup = c_void_p(xcb.xcb_get_setup(self._link))
        self._first_code, self._last_code = ctypes.string_at(setup, 36)[34:]
        self._root = c_uint.from_address(xcb.xcb_setup_roots_iterator(setup).screen).value
        self._unmapped = xcb.xcb_generate_id(self._link)
        self._send("create_window", 0, self._unmapped, self._root, 0, 0, 1, 1, 0, _INPUT_ONLY, 0, 0, None)

    def close(self) -> None:
        """The server drops our grabs."""
        self._xcb.xcb_disconnect(self._link)

    def is_down(self, code: int) -> bool:
        return _bit(self._ask("query_keymap")[8:], code)

    def keysyms(self) -> dict[int, tuple[int, ...]]:
        """For each keycode: plain and shifted in the first layout, the same in the second, then the rest."""
        reply = self._ask("get_keyboard_mapping", self._first_code, self._last_code - self._first_code + 1)
        return dict(enumerate(struct.iter_unpack(f"={reply[1]}I", reply[_HEADER:]), self._first_code))

    def is_keyboard_grabbed(self) -> bool:
        """A grab for an unmapped window always fails, and the way in which it fails is the answer."""
        reply = self._ask("grab_keyboard", 0, self._unmapped, _NOW, _ASYNCHRONOUS, _ASYNCHRONOUS)
        return reply[1] == _ALREADY_GRABBED

    def grab_key(self, code: int, modifier_masks: Iterable[int]) -> set[int]:
        """Returns the masks with which another program has grabbed the key."""
        grab, refused = self._xcb.xcb_grab_key_checked, set()
        cookies = {
            mask: grab(self._link, 0, self._root, mask, code, _ASYNCHRONOUS, _ASYNCHRONOUS)
            for mask in modifier_masks
        }
        for mask, cookie in cookies.items():
            if error := self._xcb.xcb_request_check(self._link, cookie):
                _take(error, 0)
                refused.add(mask)
        return refused

    def ungrab_keyboard(self) -> None:
        self._send("ungrab_keyboard", _NOW)

    def repeats(self, code: int) -> bool:
        return _bit(self._ask("get_keyboard_control")[20:], code)

    def set_repeat(self, code: int, repeats: bool) -> None:
        self._send("change_keyboard_control", _KEY_AND_ITS_REPEAT_MODE, (c_uint * 2)(code, repeats))
        self._ask("get_keyboard_control")  # the server may drop what it has not read when we disconnect

    def events(self, seconds: float) -> Iterator[Event]:
        """Those that have come, or else those that come within that time."""
        event = self._xcb.xcb_poll_for_event(self._link)
        if not event and not self._xcb.xcb_connection_has_error(self._link):
            waiting = select.poll()
            waiting.register(self._xcb.xcb_get_file_descriptor(self._link), select.POLLIN)
            waiting.poll(seconds * 1000)
        while event := event or self._xcb.xcb_poll_for_event(self._link):
            kind, code, time = struct.unpack("=BBxxI", _take(event, 8))
            event = None
            yield Event(kind, code, time)
        if self._xcb.xcb_connection_has_error(self._link):
            raise ConnectionError("the connection to the X server was lost")

    def _send(self, request: str, *arguments: object) -> int:
        cookie: int = getattr(self._xcb, f"xcb_{request}")(self._link, *arguments)
        self._xcb.xcb_flush(self._link)
        return cookie

    def _ask(self, request: str, *arguments: object) -> bytes:
        reply = getattr(self._xcb, f"xcb_{request}_reply")(self._link, self._send(request, *arguments), None)
        if not reply:
            raise ConnectionError("the connection to the X server was lost")
        return _take(reply, _HEADER + 4 * c_uint.from_address(reply + 4).value)


def _take(address: int, size: int) -> bytes:
    """Copies what libxcb has allocated, and frees it."""
    data = ctypes.string_at(address, size)
    _c_library().free(c_void_p(address))
    return data


def _bit(bits: bytes, index: int) -> bool:
    return bool(bits[index // 8] >> index % 8 & 1)
