"""The real window and position under Xvfb, fed over UDP by this process, which is not theirs.

An alarm counts as painted at the end of the first frame that is drawn after the queue has taken it in.
The floor is a bare Qt window that repaints one label for each datagram.
"""

import asyncio
import gc
import json
import math
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from PySide6.QtCore import QEvent, QPoint, QPointF, QSocketNotifier, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QLabel

from console.client.states import LinkState
from console.mcptt.info import INFO_TYPE
from console.mcptt.location import LocationReport
from console.mcptt.multipart import Part, join_parts
from console.mcptt.terms import Coordinate
from console.position import Position
from console.settings.load import load_settings
from tests.benchmarks.bench_journal import EVENTS, fill
from tests.support.fleet import LOCATION, fleet_bodies
from tests.support.program import environment, running, virtual_screen
from tests.support.sip.notifier import GROUP, Notifier
from ui.application import run_with_qt
from ui.window.main_window import MainWindow

RATE = 100
NOTIFICATIONS = 1000  # each a new alarm, so the queue grows to this length
ALARM_MILLISECONDS = 16
FRAME_MILLISECONDS = 33  # for scrolling
UNITS, REPORT_SECONDS = 1000, 5
FLEET_ALARMS, FLEET_RATE = 300, 15  # over four rounds of reports
SEARCHES = ("engine", "zebra", "quagga", "cancelled the alert of Engine 7 on Sector 12")


def tell(**facts):
    print(json.dumps(facts), flush=True)


class WatchedWindow(MainWindow):
    def __init__(self, *arguments):
        self.painted, self.unpainted, self.last_frame = {}, [], 0
        super().__init__(*arguments)
        self.context.desk.subscribe(self._note_arrivals)

    def _note_arrivals(self, update):
        self.unpainted += [entry.event.alarm for entry in update.entries if entry.event.alarm]

    def event(self, event):
        handled = super().event(event)
        if event.type() == QEvent.Type.UpdateRequest:
            self.last_frame = time.perf_counter()
            now, taken = time.time(), self.context.alarms
            for alarm in self.unpainted:
                if alarm.id in taken:
                    self.painted.setdefault(alarm.user, now)
            self.unpainted = [alarm for alarm in self.unpainted if alarm.id not in taken]
        return handled


async def until(condition):
    deadline = time.monotonic() + NOTIFICATIONS / RATE + 20
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.05)


async def console(folder, job):
    memory = psutil.Process().memory_info().rss
    started = time.process_time()
    position = await Position.open(load_settings(folder / "position.toml"), folder)
    window = WatchedWindow(position, folder / "no" / "layout.ini")
    window.show()
    window.activateWindow()
    await until(lambda: position.status().link is LinkState.REGISTERED and window.isActiveWindow())
    gc.freeze()
    tell(start=time.process_time() - started, memory=psutil.Process().memory_info().rss - memory)
    if job == "flood":
        started = time.process_time()
        await until(lambda: len(window.painted) >= NOTIFICATIONS)
        tell(painted=window.painted, busy=time.process_time() - started)
    elif job == "fleet":
        tell(**await watch_the_fleet(window))
    else:
        tell(**await work_the_log(window))
    await position.close()
    return 0


async def watch_the_fleet(window):
    """With the list of units in front, since it has the most to redraw."""
    desk, entries, started = window.context.desk, [], time.process_time()
    desk.subscribe(lambda update: entries.extend(update.entries))
    window.workspace.units_dock.raise_()
    await until(lambda: len(window.painted) >= FLEET_ALARMS)
    return {
        "painted": window.painted,
        "busy": time.process_time() - started,
        "located": sum(len(unit.trail) > 1 for unit in desk.units()),
        "logged": sum(entry.event.alarm is None for entry in entries),
    }


async def work_the_log(window):
    log = window.workspace.log

    async def frame(act):
        await asyncio.sleep(0.01)
        started = time.perf_counter()
        act()
        QApplication.sendPostedEvents(window, QEvent.Type.UpdateRequest)
        assert window.last_frame > started
        return (window.last_frame - started) * 1000

    def turn_wheel():
        at, still = QPointF(50, 50), Qt.ScrollPhase.NoScrollPhase
        plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(
            log.table.viewport(), QWheelEvent(at, at, QPoint(), QPoint(0, -120), *plain, still, False)
        )

    def search(text):
        log.search.setText(text)
        log.search.returnPressed.emit()

    def drag():
        log.table.bar.setSliderPosition(places.randrange(log.table.bar.maximum()))

    places, pages = random.Random(1), log.table.pages
    wheel = [await frame(turn_wheel) for _ in range(300)]
    assert pages.rows[0].number <= pages.last - 900
    log.table.bar.setSliderDown(True)
    dragged = [await frame(drag) for _ in range(300)]
    log.table.bar.setSliderDown(False)
    assert pages.rows[0].number < pages.last - 1000
    searched = [await frame(lambda text=text: search(text)) for text in SEARCHES]
    assert "Sector 12" in pages.rows[0].event.text
    return {"wheel": wheel, "drag": dragged, "search": searched}


def bare_label():
    application, painted = QApplication([]), {}
    receiver = socket.socket(type=socket.SOCK_DGRAM)
    receiver.bind(("127.0.0.1", 0))
    label = QLabel()
    label.resize(1900, 300)
    label.show()

    def show():
        label.setText(text := receiver.recv(100).decode())
        label.repaint()
        painted[text] = time.time()
        if len(painted) == NOTIFICATIONS:
            application.exit()

    notifier = QSocketNotifier(receiver.fileno(), QSocketNotifier.Type.Read)
    notifier.activated.connect(show)
    application.processEvents()
    tell(port=receiver.getsockname()[1])
    application.exec()
    tell(painted=painted)


class ManyGroups(Notifier):
    """Each alert comes on the next group, with a position."""

    def __init__(self, groups):
        super().__init__()
        self.groups = [f"sip:grp-{number:06}@example.org" for number in range(groups)]

    def position_file(self, folder):
        with super().position_file(folder).open("a") as file:
            file.writelines(f'[[groups]]\nid = "{group}"\n' for group in self.groups)

    def _message(self, serial, *alert):
        group = self.groups[serial % len(self.groups)]
        head, _, info = super()._message(serial, *alert).partition(b"\r\n\r\n")
        place = Coordinate(52 + serial * 37 % 101 / 2000, -1 + serial * 61 % 103 / 2000)
        parts = Part(INFO_TYPE, info.replace(GROUP.encode(), group.encode())), LocationReport(place).to_part()
        kind, body = join_parts(parts)
        head = head.partition(b"Content-Type")[0]
        return b"%bContent-Type: %b\r\nContent-Length: %d\r\n\r\n%b" % (head, kind.encode(), len(body), body)

    def report_positions(self, stop):
        """Each of the units in turn, until told to stop."""
        started = time.monotonic()
        for number, body in enumerate(fleet_bodies(UNITS)):
            if stop.wait(max(0, started + number * REPORT_SECONDS / UNITS - time.monotonic())):
                return
            head = Notifier._message(self, 1_000_000 + number, "", False).partition(b"Content-Type")[0]
            kind = LOCATION.encode()
            message = b"%bContent-Type: %b\r\nContent-Length: %d\r\n\r\n%b" % (head, kind, len(body), body)
            self._socket.sendto(message, self.console)


def child(folder, screen, job):
    command = [sys.executable, "-m", __spec__.name, job, str(folder)]
    return running(command, stdout=subprocess.PIPE, env=environment(folder, **screen))


def answer(process):
    return json.loads(process.stdout.readline())


def feed(process, send, count=NOTIFICATIONS, rate=RATE):
    """Milliseconds from each datagram to its frame; infinite for one that was lost. Also its answer."""
    time.sleep(1)
    sent, started = {}, time.monotonic()
    for number in range(count):
        time.sleep(max(0, started + number / rate - time.monotonic()))
        user = f"sip:unit{number}@example.org"
        sent[user] = time.time()
        send(user)
    result = answer(process)
    return [(result["painted"].get(user, math.inf) - at) * 1000 for user, at in sent.items()], result


def floor(folder, screen):
    with child(folder, screen, "floor") as process, socket.socket(type=socket.SOCK_DGRAM) as sender:
        address = "127.0.0.1", answer(process)["port"]
        return feed(process, lambda user: sender.sendto(user.encode(), address))[0]


def flood(folder, screen, groups):
    with ManyGroups(groups) as server:
        server.position_file(folder)
        with child(folder, screen, "flood") as process:
            facts = answer(process)
            delays, result = feed(process, lambda user: server.send([(user, True)], NOTIFICATIONS, 0))
            process.wait()
    return facts | result | {"delays": delays}


def fleet(folder, screen):
    with ManyGroups(200) as server:
        server.position_file(folder)
        with child(folder, screen, "fleet") as process, ThreadPoolExecutor() as pool:
            answer(process)
            reporting = pool.submit(server.report_positions, stop := threading.Event())
            try:
                delays, result = feed(
                    process,
                    lambda user: server.send([(user, True)], NOTIFICATIONS, 0),
                    FLEET_ALARMS,
                    FLEET_RATE,
                )
            finally:
                stop.set()
            reporting.result()
            process.wait()
    return result | {"delays": delays}


def report_fleet(run):
    name, seconds = f"{UNITS:,} units reporting every {REPORT_SECONDS} s", FLEET_ALARMS / FLEET_RATE + 1
    beside = f"; median {statistics.median(run['delays']):.1f}; {run['busy'] / seconds:.0%} of a core"
    return [
        report(
            f"{name}, datagram to painted alarm, p99", p99(run["delays"]), "ms", ALARM_MILLISECONDS, beside
        ),
        report(f"{name}, units whose reports were missed", UNITS - run["located"], "units", 0),
        report(f"{name}, log entries that concern no alarm", run["logged"], "entries", 10),
    ]


def long_log(folder, screen):
    fill(folder, EVENTS)
    with ManyGroups(200) as server:
        server.position_file(folder)
        with child(folder, screen, "log") as process:
            facts = answer(process) | answer(process)
            process.wait()
    return facts


def p99(values):
    return sorted(values)[math.ceil(len(values) * 0.99) - 1]


def report(name, figure, unit, target, beside=""):
    met = figure <= target
    print(
        f"{name}: {figure:.1f} {unit}  [target: at most {target:g}{beside}]{'' if met else '  MISSED'}",
        flush=True,
    )
    return met


def main():
    with tempfile.TemporaryDirectory() as scratch, virtual_screen() as screen:
        bare = floor(Path(scratch), screen)
        few, many = (flood(Path(scratch, str(groups)), screen, groups) for groups in (200, 2000))
        delays = few["delays"]
        load = few["busy"] * RATE / NOTIFICATIONS
        beside = f"; floor {p99(bare):.1f}; median {statistics.median(delays):.1f}; {load:.0%} of a core"
        met = [
            report(
                "Datagram to painted alarm, 200 groups, p99", p99(delays), "ms", ALARM_MILLISECONDS, beside
            )
        ]
        for name, figure, unit in (
            ("processor time to open", lambda run: run["start"] * 1000, "ms"),
            ("memory to open", lambda run: run["memory"] / 1e6, "MB"),
            ("processor time for the flood", lambda run: run["busy"], "s"),
            ("painted alarm, p99", lambda run: p99(run["delays"]), "ms"),
        ):
            beside = f"; {figure(many):.1f} against {figure(few):.1f} {unit}"
            met.append(
                report(f"2,000 groups against 200, {name}", figure(many) / figure(few), "times", 10, beside)
            )
        met += report_fleet(fleet(Path(scratch, "fleet"), screen))
        log = long_log(Path(scratch, "log"), screen)
        met += [
            report(
                f"{EVENTS:,} events, a turn of the wheel, p99", p99(log["wheel"]), "ms", FRAME_MILLISECONDS
            ),
            report(
                f"{EVENTS:,} events, a drag of the scroll bar, p99",
                p99(log["drag"]),
                "ms",
                FRAME_MILLISECONDS,
            ),
            report(f"{EVENTS:,} events, slowest search to its painted rows", max(log["search"]), "ms", 200),
        ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["floor", _]:
            bare_label()
        case [job, folder]:
            run_with_qt(console(Path(folder), job))
        case _:
            sys.exit(main())
