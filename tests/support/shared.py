"""Schemas and samples that may not be redistributed, kept beside the checkout."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside this checkout")
    return path
