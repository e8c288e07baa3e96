import os
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from console.runtime.terminal import printable
from tests.support.program import wait_for
from ui.cli.lines import LineWriter, read_lines


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with open(reading, "rb") as reader, open(writing, "wb", buffering=0) as writer:
        yield reader, writer


def test_lines_past_the_limit_are_counted_and_replies_are_kept(pipe):
    reader, end = pipe
    writer = LineWriter(end.fileno(), lambda count: b"gap %d" % count, limit=10_000)
    for number in range(5000):
        writer.write(b"%099d" % number)
    writer.write(b"reply", essential=True)

    lines = []
    while b"reply" not in lines or sum(int(line[4:]) if b"gap" in line else 1 for line in lines) < 5001:
        lines.append(reader.readline().strip())
    expected = 0
    for line in lines:
        if line.startswith(b"gap"):
            expected += int(line[4:])
        elif line != b"reply":
            assert int(line) == expected
            expected += 1
    assert expected == 5000
    assert len(lines) < 5000


def test_finishing_waits_for_a_reader_and_gives_up_on_none(pipe):
    reader, end = pipe
    os.set_blocking(end.fileno(), False)
    writer = LineWriter(end.fileno(), bytes)
    for _ in range(2000):
        writer.write(b"x" * 99)
    assert not writer.finish(patience=0.1)
    taken = []
    thread = threading.Thread(target=lambda: taken.append(reader.read(200_000)))
    thread.start()
    assert writer.finish(patience=30)
    thread.join()
    assert taken == [(b"x" * 99 + b"\n") * 2000]


def test_a_reader_that_has_gone_is_reported(pipe):
    reader, end = pipe
    writer = LineWriter(end.fileno(), bytes)
    closed = threading.Event()
    writer.on_closed = closed.set
    reader.close()
    writer.write(b"anyone?")
    wait_for(closed.is_set, "the report")
    assert isinstance(writer.failure, BrokenPipeError)


async def test_a_long_line_is_cut_and_the_next_is_whole(tmp_path):
    path = tmp_path / "input"
    path.write_bytes(b"first\n" + b"x" * 1_000_000 + b"\nsecond\n\nno end of line")
    with path.open("rb") as file:
        lines = [line async for line in read_lines(file.fileno(), longest=20)]
    assert lines == [b"first", b"x" * 21, b"second", b"", b"no end of line"]


def test_terminal_controls_are_shown_and_names_are_kept():
    assert printable("Zoë\x1b[2J\u202e\nall clear\x9b") == "Zoë\\x1b[2J\\u202e all clear\\x9b"


@pytest.mark.fuzz
@given(st.text(st.characters()))
def test_any_text_becomes_printable(text):
    assert printable(text).isprintable()
