"""What the tests of the security package share."""

import ctypes
import ctypes.util
import shutil
from contextlib import contextmanager

import pytest
from hypothesis import strategies as st

from console.security.errors import SecurityError

unhex = bytes.fromhex


@contextmanager
def refused(cause, words=None):
    with pytest.raises(SecurityError, match=words) as caught:
        yield
    assert caught.value.cause is cause


def flipped(data, position):
    changed = bytearray(data)
    changed[position] ^= 1
    return bytes(changed)


@st.composite
def damaged(draw, original):
    """The bytes with up to three stretches replaced, by noise or by another stretch of themselves."""
    data = original
    for _ in range(draw(st.integers(1, 3))):
        start, source = (draw(st.integers(0, len(data))) for _ in range(2))
        length = draw(st.sampled_from([0, 1, 1, 2, 8, 60, len(data)]))
        text = st.text("0aA=+ <>/", min_size=1, max_size=2).map(str.encode)
        patch = draw(st.binary(max_size=2) | text | st.just(data[source : source + length]))
        data = data[:start] + patch + data[start + length :]
    return data


def library(name):
    path = ctypes.util.find_library(name)
    if path is None:
        pytest.skip(f"lib{name} is not installed")
    return ctypes.CDLL(path)


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")
