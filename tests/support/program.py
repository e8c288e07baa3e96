"""The real `mcptt-console` as a process, in a home folder of its own.

MCPTT_CONSOLE_PROGRAM names another build to test, such as the bundle or an installed wheel.
"""

import itertools
import json
import os
import subprocess
import sysconfig
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

PROGRAM = os.environ.get("MCPTT_CONSOLE_PROGRAM") or str(Path(sysconfig.get_path("scripts"), "mcptt-console"))
PATIENCE = 45


def environment(home, **changes):
    """No display and no sound server, unless `changes` give one."""
    left_out = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "PULSE_", "XDG_", "MCPTT_", "PYTHONPATH")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(left_out)}
    return {**kept, "HOME": str(home), **changes}


def run(home, *arguments, input=b"", **changes):
    """To its end. Output comes back as text."""
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)],
        input=input,
        capture_output=True,
        cwd=home,
        env=environment(home, **changes),
        timeout=100,
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    return done


@contextmanager
def running(command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def virtual_screen():
    reading, writing = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(writing),
        "-screen",
        "0",
        "1920x1080x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with running(command, pass_fds=[writing], stderr=subprocess.DEVNULL), open(reading) as pipe:
        os.close(writing)
        yield {"DISPLAY": f":{pipe.readline().strip()}"}


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what() if callable(what) else what}"
        time.sleep(0.01)
    return found


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Program:
    def __init__(
        self, home, *arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, read=True, prefix=(), **changes
    ):
        self.process = subprocess.Popen(
            [*prefix, PROGRAM, *map(str, arguments)],
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            cwd=home,
            env=environment(home, **changes),
            start_new_session=True,
        )
        self.lines = []
        self.errors = []
        self._objects = []
        self._ids = itertools.count(1)
        self._readers = [self._collect(self.process.stderr, self.errors)]
        if read and self.process.stdout:
            self.start_reading()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        for pipe in filter(None, (self.process.stdin, self.process.stdout, self.process.stderr)):
            with suppress(OSError):
                pipe.close()

    def start_reading(self):
        self._readers.append(self._collect(self.process.stdout, self.lines))

    @staticmethod
    def _collect(pipe, lines):
        def read():
            with suppress(ValueError):  # closed by __exit__
                for line in pipe:
                    lines.append(line.decode().rstrip("\r\n"))

        reader = threading.Thread(target=read, daemon=True)
        reader.start()
        return reader

    def family(self):
        """The process that the user started, then all below it."""
        if self.process.poll() is not None:
            return []
        first = psutil.Process(self.process.pid)
        return [first, *first.children(recursive=True)]

    def console_process(self):
        return wait_for(
            lambda: [one for one in self.family()[0].children() if not is_gone(one)], "the console"
        )[0]

    def wait(self, condition, what):
        return wait_for(condition, lambda: "\n".join([f"{what}; so far:", *self.lines[-20:], *self.errors]))

    def line_with(self, text):
        return self.wait(lambda: next((line for line in self.lines if text in line), None), repr(text))

    def objects(self, **values):
        """The JSON lines so far that have these values. A line that is not JSON fails the test."""
        self._objects += map(json.loads, self.lines[len(self._objects) :])
        return [one for one in self._objects if all(one.get(key) == value for key, value in values.items())]

    def event(self, kind, count=1, **values):
        """Waits for the `count`th such event."""
        return self.wait(lambda: self.objects(event=kind, **values)[count - 1 :], f"{kind} {values}")[0]

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def ask(self, do, **arguments):
        number = next(self._ids)
        self.write(json.dumps({"id": number, "do": do, **arguments}).encode() + b"\n")
        return self.wait(lambda: self.objects(id=number), f"the reply to {do}")[0]

    def do(self, command, **arguments):
        reply = self.ask(command, **arguments)
        assert reply == {"id": reply["id"], "ok": True}

    def group_reaches(self, group, **values):
        def state():
            found = self.ask("state")["groups"].get(group, {})
            return found if values.items() <= found.items() else None

        return self.wait(state, f"{group} to have {values}")

    def end_input(self):
        self.process.stdin.close()
        return self.ended()

    def ended(self):
        """The exit status, once all output has been read."""
        self.wait(lambda: self.process.poll() is not None, "the program to end")
        for reader in self._readers:
            reader.join(PATIENCE)
            assert not reader.is_alive(), "A child process still holds the output open"
        return self.process.returncode
