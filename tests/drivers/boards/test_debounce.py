import pytest

from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.boards.debounce import Debouncer


def events(*levels):
    """`levels` are (milliseconds, down)."""
    debouncer = Debouncer(0)
    found = [event for time_ms, down in levels for event in debouncer.update(bool(down), time_ms / 1000)]
    return [(event.kind, round(1000 * event.time_s)) for event in found + debouncer.poll(1000)]


@pytest.mark.parametrize("bounces", [0, 1, 30])
def test_a_bouncing_press_counts_once_at_its_first_edge(bounces):
    press = [(100 + 2 * edge, edge % 2 == 0) for edge in range(2 * bounces + 1)]
    release = [(500 + 2 * edge, edge % 2) for edge in range(2 * bounces + 1)]
    assert events((0, 0), *press, *release) == [("press", 100), ("release", 500)]


def test_a_press_is_reported_without_waiting_for_the_line_to_settle():
    debouncer = Debouncer(3)
    debouncer.update(False, 0.0)
    assert debouncer.update(True, 0.001) == [BoardEvent("press", 3, 0.001)]


def test_a_tap_shorter_than_the_settling_time_is_still_released():
    assert events((0, 0), (100, 1), (105, 0)) == [("press", 100), ("release", 105)]


def test_a_pedal_found_down_needs_a_release_and_its_bounce_is_no_press():
    assert events((0, 1), (100, 0), (101, 1), (102, 0), (300, 1)) == [("press", 300)]
    assert events((0, 1), (100, 0), (101, 1)) == []
