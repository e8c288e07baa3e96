import pytest

from console.training.exercises.pace import Pace


def test_speed_shortens_only_the_waiting():
    pace = Pace(20)
    assert pace.step(0.1, waiting_for_something_real=False) == pytest.approx(2)
    assert pace.step(0.1, waiting_for_something_real=True) == pytest.approx(0.1)
    pace.keep_real_time(0.15)
    assert [pace.step(0.1, False) for _ in range(3)] == pytest.approx([0.1, 0.1, 2])
    assert pace.step(60, True) < 1, "a stall of the machine is not the trainee's fault"
    pace.paused = True
    assert pace.step(0.1, False) == 0
