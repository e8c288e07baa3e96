import pytest


@pytest.fixture
async def operator(qtbot, tmp_path):
    """`qtbot` fails the test on an exception in a slot or a paint event."""
    from tests.support.window import operator_at_desk

    async with operator_at_desk(tmp_path) as operator:
        yield operator
