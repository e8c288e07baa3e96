"""Where the window's layout is kept. Apart from `ui.window.layout_file`, so that naming it loads no Qt."""

from pathlib import Path


def layout_path(data_dir: Path) -> Path:
    return data_dir / "layout.ini"
