"""Asks PulseAudio (or PipeWire in its place) what is muted, which miniaudio does not tell.

Only the leading fields of libpulse's structures are declared; it adds new ones at the end.
"""

import ctypes
import os
import time
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_uint8, c_uint32, c_uint64, c_void_p
from typing import Any

_ANSWER_SECONDS = 1.0
_READY = 4  # of a pa_context_state: those before are steps in connecting, and those after are ends
_NO_AUTOSPAWN = 1


def _structure(*fields: tuple[str, Any]) -> Any:
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})


_VOLUME = ("volume", _structure(("channels", c_uint8), ("values", c_uint32 * 32)))
_FORMAT = (("sample_spec", c_uint32 * 3), ("channel_map", c_uint32 * 33))
_DEVICE = _structure(
    ("name", c_char_p), ("index", c_uint32), ("description", c_char_p), *_FORMAT,
    ("module", c_uint32), _VOLUME, ("mute", c_int),
)  # fmt: skip
_STREAM = (("index", c_uint32), ("name", c_char_p), ("module_client_device", c_uint32 * 3), *_FORMAT)
_DELAYS = (("microseconds", c_uint64 * 2), ("resampler_and_driver", c_char_p * 2))
_PLAYBACK = _structure(*_STREAM, _VOLUME, *_DELAYS, ("mute", c_int), ("properties", c_void_p))
_RECORDING = _structure(
    *_STREAM, *_DELAYS, ("properties", c_void_p), ("corked", c_int), _VOLUME, ("mute", c_int)
)


class PulseVolumes:
    """One connection, for one thread. miniaudio has loaded the library already."""

    def __init__(self) -> None:
        self._library = library = ctypes.CDLL("libpulse.so.0")
        library.pa_proplist_gets.restype = c_char_p
        self._loop = self._call("pa_mainloop_new")
        self._context = self._call(
            "pa_context_new", self._call("pa_mainloop_get_api", self._loop), b"MCPTT console"
        )
        library.pa_context_connect(self._context, None, _NO_AUTOSPAWN, None)

    @property
    def has_failed(self) -> bool:
        return bool(self._library.pa_context_get_state(self._context) > _READY)

    def silenced(self, address: bytes, is_speaker: bool) -> str:
        """How the device, or this process's stream on it, is silenced; empty if it is not, or is unknown."""
        deadline = time.monotonic() + _ANSWER_SECONDS
        while self._library.pa_context_get_state(self._context) < _READY and self._iterate(deadline):
            pass
        kind, streams = ("sink", "sink_input") if is_speaker else ("source", "source_output")
        if found := self._ask(f"{kind}_info_by_name", _DEVICE, address):
            return found
        found = self._ask(f"{streams}_info_list", _PLAYBACK if is_speaker else _RECORDING)
        return found and f"{found} for this program"

    def close(self) -> None:
        self._library.pa_context_disconnect(self._context)
        self._library.pa_context_unref(self._context)
        self._library.pa_mainloop_free(self._loop)

    def _ask(self, question: str, structure: Any, *arguments: bytes) -> str:
        findings: list[str] = []

        def note(context: int, entry: Any, is_end: int, unused: int) -> None:
            if not is_end and (structure is _DEVICE or self._is_ours(entry[0].properties)):
                levels = entry[0].volume.values[: entry[0].volume.channels]
                findings.append(
                    "muted" if entry[0].mute else "at zero volume" if levels and not any(levels) else ""
                )

        callback = CFUNCTYPE(None, c_void_p, POINTER(structure), c_int, c_void_p)(note)
        if operation := self._call(f"pa_context_get_{question}", self._context, *arguments, callback, None):
            deadline = time.monotonic() + _ANSWER_SECONDS
            while self._library.pa_operation_get_state(operation) == 0:  # running
                if not self._iterate(deadline):
                    self._library.pa_operation_cancel(operation)
            self._library.pa_operation_unref(operation)
        return max(findings, default="")

    def _is_ours(self, properties: int) -> bool:
        process = self._library.pa_proplist_gets(c_void_p(properties), b"application.process.id")
        return bool(process == str(os.getpid()).encode())

    def _iterate(self, deadline: float) -> bool:
        """One turn of libpulse's loop. False when the time is up or the loop has failed."""
        microseconds = round((deadline - time.monotonic()) * 1e6)
        library, loop = self._library, self._loop
        return bool(
            microseconds > 0
            and library.pa_mainloop_prepare(loop, microseconds) >= 0
            and library.pa_mainloop_poll(loop) >= 0
            and library.pa_mainloop_dispatch(loop) >= 0
        )

    def _call(self, name: str, *arguments: object) -> c_void_p:
        """Of a function that returns a pointer."""
        function = getattr(self._library, name)
        function.restype = c_void_p
        return c_void_p(function(*arguments))
