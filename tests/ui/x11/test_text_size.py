"""The text size, which is fixed when Qt starts."""

import subprocess
import sys

from tests.support.ui.x11 import needs_x11, on_x11, x_server
from ui import text_size
from ui.layout_path import layout_path

START = """
import pathlib, sys
from ui.application import application
from ui.text_size import start_application
start_application(pathlib.Path(sys.argv[1]))
print(application().primaryScreen().devicePixelRatio())
"""


@needs_x11
def test_on_4k_it_doubles_unless_the_operator_or_the_environment_says_otherwise(tmp_path):
    def scale(saved, **variables):
        layout_path(tmp_path).write_text(f"[General]\ntext_size={saved}\n")
        command = [sys.executable, "-c", START, layout_path(tmp_path)]
        return float(subprocess.check_output(command, env=environment | variables))

    with x_server("3840x2160") as (environment, _):
        assert (scale("huge"), scale(125), scale(125, QT_SCALE_FACTOR="3")) == (2, 1.25, 3)


@on_x11
async def test_the_menu_saves_a_size_that_fits_and_offers_a_restart(screen):
    operator = await screen.open_desk()
    restarts = []
    operator.window.restart_requested.connect(lambda: restarts.append(True))
    await screen.key("alt+v", "z")
    await screen.choose("150%")
    assert text_size.saved_size(layout_path(screen.folder)) == 150
    assert text_size.size_for(250, operator.window.screen()) == 175
    assert not restarts
    await screen.key("Tab", "space")
    assert restarts
