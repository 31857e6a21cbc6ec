from types import SimpleNamespace

import pytest

from brainswitch.session.observer import Entry, News
from brainswitch.session.teller import Teller


def told(*timed_details, label="fault"):
    lines, clock = [], SimpleNamespace(time_s=0)
    teller = Teller(SimpleNamespace(print=lines.append), lambda: clock.time_s, lambda: clock.time_s)
    for clock.time_s, detail in timed_details:
        teller.observe(News([Entry(0, label, detail, 0, {})] if detail else []))
    teller.close()
    return [line.partition("] ")[2] for line in lines]


def test_repeats_are_counted_ever_more_seldom_and_none_is_missed():
    lines = told(*[(4 * n, f"byte-drop: Lost {n} samples (0.0{n} s). Check the link.") for n in range(74)])
    assert lines[0] == "byte-drop: Lost 0 samples (0.00 s). Check the link."
    assert [int(line.split("(")[2].split()[0]) for line in lines[1:]] == [8, 15, 30, 20]


def test_a_fault_that_returns_after_a_quiet_time_is_told_in_full():
    assert told((0, "stall: Quiet. Check."), (40, None), (50, "stall: Quiet. Check.")) == ["stall: Quiet. Check."] * 2


@pytest.mark.parametrize("message", ['flat-channel: Channel "{}" is flat.', "jam: Dispenser {} dropped nothing."])
def test_trouble_in_another_place_is_no_repeat(message):
    assert told((0, message.format(1)), (1, message.format(2))) == [message.format(1), message.format(2)]


def test_only_the_operators_own_pellet_is_told_that_it_came_too_soon():
    lines = told((0, "press: min-interval: too soon"), (1, "manual: min-interval: too soon"), label="refused")
    assert lines == ["Refused a reward (min-interval): too soon."]
