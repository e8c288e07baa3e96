"""The map's process: answers each request on its input with a picture on its output."""

import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from PySide6.QtGui import QGuiApplication, QImage

from console.errors import FileProblem
from console.runtime.children import take_standard_output
from ui.map.file.messages import Reply
from ui.map.file.renderer import Renderer


def main(arguments: list[str]) -> int:
    if sys.platform != "win32":
        os.nice(10)  # alarms and speech come first
    # Fonts need an application, and under Windows its own platform.
    QGuiApplication(["mcptt-console", "-platform", "windows" if sys.platform == "win32" else "offscreen"])
    renderer = None
    with suppress(EOFError, BrokenPipeError), open(take_standard_output(), "wb") as answers:
        while True:
            request = pickle.load(sys.stdin.buffer)
            try:
                renderer = renderer or Renderer(Path(arguments[0]))
                reply, picture = renderer.render(request)
            except FileProblem as problem:
                reply, picture = Reply(str(problem)), QImage()
            pickle.dump(reply, answers)
            answers.write(picture.constBits() if reply.width else b"")
            answers.flush()
    return 0
