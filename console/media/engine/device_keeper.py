"""Keeps the chosen speaker and microphone open as they come and go, and says when it cannot."""

import threading
import time
from collections.abc import Callable

from console.errors import ConsoleError
from console.media.engine.devices import Device, OpenDevice, SoundSystem
from console.media.interface import SoundProblem
from console.settings.model import Media

CHECK_SECONDS = 2.0
LINGER_SECONDS = 5.0  # a device that is not needed for this long is paused, to save the processor
_STALL_SECONDS = 3.0


class Role:
    """The place of the speaker or of the microphone, whichever device fills it."""

    def __init__(
        self, subject: str, name: str, consequence: str, connect: Callable[[SoundSystem, Device], OpenDevice]
    ) -> None:
        self.subject = subject
        self.name = name  # empty for the system's default
        self.expected = name  # or the default that was last in use
        self.consequence = consequence
        self.connect = connect
        self.open: OpenDevice | None = None
        self.needed_until = 0.0
        self.absent = False  # not yet, while the first search is going on

    def close(self) -> None:
        device, self.open = self.open, None
        if device is not None:
            device.close()


class DeviceKeeper:
    """Works on its own thread, where `on_problem` is called too, because a sound system can block."""

    def __init__(
        self,
        media: Media,
        new_player: Callable[[], Callable[[int], bytes]],
        capture: Callable[[bytes], None],
        on_problem: Callable[[SoundProblem], None],
    ) -> None:
        self.speaker = Role(
            "speaker",
            media.speaker,
            "alarms and speech cannot be heard",
            lambda system, device: OpenDevice(system, device, play=new_player()),
        )
        self.microphone = Role(
            "microphone",
            media.microphone,
            "push to talk sends silence",
            lambda system, device: OpenDevice(system, device, capture=capture),
        )
        self.last_check = time.monotonic()
        self._on_problem = on_problem
        self._system: SoundSystem | None = None
        self._wake = threading.Event()
        threading.Thread(target=self._work, name="devices", daemon=True).start()

    def need(self, role: Role, seconds: float = 0.0) -> None:
        role.needed_until = max(role.needed_until, time.monotonic() + seconds + LINGER_SECONDS)
        if (device := role.open) is not None and not device.running:
            self._wake.set()

    def _work(self) -> None:
        self._check()
        while True:
            self._wake.clear()
            for role in (self.speaker, self.microphone):
                self._run(role)
            if not self._wake.wait(CHECK_SECONDS) or time.monotonic() - self.last_check > 2 * CHECK_SECONDS:
                self._check()

    def _check(self) -> None:
        if self._system is not None and not self.speaker.open and not self.microphone.open:
            self._system.close()  # a better sound system may have started
            self._system = None
        system = self._system = self._system or SoundSystem()
        speakers, microphones = system.devices()
        speaker = self._keep_speaker(system, speakers)
        self._keep_microphone(system, microphones, speaker)
        self.last_check = time.monotonic()

    def _keep_speaker(self, system: SoundSystem, speakers: list[Device]) -> Device | None:
        """Any speaker is better than an alarm that nobody hears."""
        device = _named(speakers, self.speaker.name) or _named(speakers, "")
        self._keep(self.speaker, system, device, speakers)
        return device

    def _keep_microphone(self, system: SoundSystem, found: list[Device], speaker: Device | None) -> None:
        """No other microphone stands in for a named one: nobody expects it to be live."""
        device = _named(found, self.microphone.name)
        # Without a microphone, PulseAudio's default is a copy of what the speaker plays.
        if device and speaker and not self.microphone.name and device.name == f"Monitor of {speaker.name}":
            device = None
        self._keep(self.microphone, system, device, found)

    def _keep(self, role: Role, system: SoundSystem, device: Device | None, found: list[Device]) -> None:
        current = role.open
        if current and current.device != device:
            role.close()
        elif current and current.running and time.monotonic() - current.last_served > _STALL_SECONDS:
            self._fail(role, f'The {role.subject} "{current.device.name}" has stopped')
            return
        missing = f'The {role.subject} "{role.expected}" is not connected'
        if device is None:
            self._fail(role, missing if role.expected else f"There is no {role.subject}")
            return
        try:
            role.open = role.open or role.connect(system, device)
        except ConsoleError as error:
            self._fail(role, f'The {role.subject} "{device.name}" cannot be opened ({error})')
            return
        role.absent = False
        if _named(found, role.expected):  # else the system moved us to another, perhaps one nobody hears
            role.expected = device.name
        stands_in = role.expected != device.name
        text = f'{missing}; "{device.name}" is used instead.' if stands_in else ""
        self._on_problem(SoundProblem(role.subject, text))

    def _run(self, role: Role) -> None:
        if (current := role.open) is None:
            return
        try:
            current.run(time.monotonic() < role.needed_until)
        except ConsoleError as error:
            self._fail(role, f'The {role.subject} "{current.device.name}" does not start ({error})')

    def _fail(self, role: Role, cause: str) -> None:
        role.absent = True
        self._on_problem(SoundProblem(role.subject, f"{cause}: {role.consequence}."))
        role.close()


def _named(devices: list[Device], name: str) -> Device | None:
    """With no name, the default."""
    wanted = name.strip().casefold()
    return next((device for device in devices if wanted in ("", device.name.strip().casefold())), None)
