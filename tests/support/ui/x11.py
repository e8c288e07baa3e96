"""Tests that send real X events to the real window: xdotool, under a private Xvfb with openbox.

    @on_x11
    async def test_f1_acknowledges(screen):
        operator = await screen.open_desk()
        await operator.alert(ENGINE7, FIRE)
        await screen.key("F1")

Qt takes its platform once, and pytest's process has taken "offscreen". So the body of such a test runs in
another process, which holds the window, the desk and the training network, and can read all three. That
process and its X server are started once for each pytest process. The body is given a
`tests.support.ui.x11_screen.Screen` and any `parametrize` values, which must pickle. It has no fixtures.
"""

import ast
import atexit
import contextlib
import faulthandler
import functools
import inspect
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import traceback
import types
from pathlib import Path

import pytest

_TOOLS = ("Xvfb", "openbox", "xdotool", "xset", "setxkbmap", "xev")
_ROOT = Path(__file__).parents[3]
_SECONDS_FOR_A_TEST = 105
# No key or button of the window manager's own, so that every event reaches the console.
_OPENBOX_SETTINGS = """<openbox_config xmlns="http://openbox.org/3.4/rc">
<focus><focusNew>yes</focusNew></focus>
<theme><animateIconify>no</animateIconify></theme>
<mouse><context name="Client"><mousebind button="Left" action="Press">
<action name="Focus"/><action name="Raise"/></mousebind></context></mouse>
</openbox_config>"""


@contextlib.contextmanager
def _running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def x_server(size="1920x1080"):
    """Yields the environment in which a program uses it, and its process."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with contextlib.ExitStack() as exits:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory()))
        command = ("Xvfb", "-displayfd", "1", "-screen", "0", f"{size}x24", "-nolisten", "tcp", "-terminate")
        server = exits.enter_context(_running(*command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        environment = {
            **{name: value for name, value in os.environ.items() if name != "WAYLAND_DISPLAY"},
            "DISPLAY": f":{int(server.stdout.readline())}",
            "QT_QPA_PLATFORM": "xcb",
            "XDG_SESSION_TYPE": "x11",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            **{f"XDG_{kind}_HOME": str(folder / kind) for kind in ("CONFIG", "CACHE", "DATA")},
        }
        (folder / "rc.xml").write_text(_OPENBOX_SETTINGS)
        command = ("openbox", "--config-file", folder / "rc.xml", "--startup", "echo ready")
        manager = exits.enter_context(
            _running(*command, env=environment, **quiet | {"stdout": subprocess.PIPE})
        )
        while (line := manager.stdout.readline()) != b"ready\n":
            assert line, "openbox did not start"
        yield environment, server


class _TestHost:
    """The process in which the tests' bodies run."""

    def __init__(self):
        self._exits = contextlib.ExitStack()
        self._process = None
        atexit.register(self._exits.close)

    def run(self, path, name, folder, arguments):
        """Returns the traceback, if the test failed."""
        try:
            self._process = self._process or self._start()
            pickle.dump((path, name, folder, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except BaseException:  # it has crashed, or pytest's time limit has struck
            self._process = None
            self._exits.close()
            raise

    def _start(self):
        environment, _ = self._exits.enter_context(x_server())
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return self._exits.enter_context(
            _running(sys.executable, "-m", "tests.support.ui.x11", cwd=_ROOT, env=environment, **pipes)
        )


_host = _TestHost()
needs_x11 = pytest.mark.skipif(not all(map(shutil.which, _TOOLS)), reason=f"needs {', '.join(_TOOLS)}")


def on_x11(body):
    """Put it below any `parametrize`."""

    def test(tmp_path, **arguments):
        if failure := _host.run(inspect.getfile(body), body.__name__, tmp_path, arguments):
            pytest.fail(failure, pytrace=False)

    screen, *others = inspect.signature(body).parameters.values()
    test.__signature__ = inspect.Signature([screen.replace(name="tmp_path"), *others])
    test.__name__, test.__doc__, test.body = body.__name__, body.__doc__, body
    return needs_x11(test)


@functools.cache
def _test_module(path):
    """With pytest's explanations of failed assertions."""
    from _pytest.assertion.rewrite import rewrite_asserts

    source = Path(path).read_bytes()
    rewrite_asserts(tree := ast.parse(source, path), source, path)
    module = sys.modules[Path(path).stem] = types.ModuleType(Path(path).stem)
    module.__file__ = path
    exec(compile(tree, path, "exec"), module.__dict__)
    return module


async def _serve(requests, answers):
    import asyncio

    from tests.support.ui.x11_screen import open_screen

    failures = []  # an exception in a slot, a paint event or a task fails the test too
    sys.excepthook = lambda _kind, error, _trace: failures.append("".join(traceback.format_exception(error)))
    asyncio.get_running_loop().set_exception_handler(
        lambda _loop, about: failures.append(f"{about['message']}: {about.get('exception')!r}")
    )
    while await asyncio.to_thread(requests.peek, 1):
        path, name, folder, arguments = pickle.load(requests)
        faulthandler.dump_traceback_later(_SECONDS_FOR_A_TEST + 5, exit=True)  # if the thread is stuck
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_TEST), open_screen(folder) as screen:
                await getattr(_test_module(path), name).body(screen, **arguments)
        except (Exception, pytest.fail.Exception):  # noqa: BLE001 (pytest's process reports it)
            failures.append(traceback.format_exc())
        faulthandler.cancel_dump_traceback_later()
        pickle.dump("\n".join(failures), answers)
        answers.flush()
        failures.clear()
    return 0


if __name__ == "__main__":
    from console.runtime.children import take_standard_output
    from ui.application import run_with_qt

    os._exit(run_with_qt(_serve(sys.stdin.buffer, os.fdopen(take_standard_output(), "wb"))))
