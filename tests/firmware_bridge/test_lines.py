"""What only our firmware does with named lines: trains, the watchdog, and events that are sent again."""

import math
import random
from contextlib import closing

import pytest

from brainswitch.core.errors import Fault, InputError
from brainswitch.drivers.boards.base import Train
from brainswitch.hil import link_faults
from brainswitch.hil.world import World
from tests.drivers.boards.wired import CAMERA, FAN, LASER, LIGHT, WiredBoard
from tests.firmware_bridge.camera import check_no_edge_is_lost

STAMP_S = 2e-5


@pytest.fixture
def rig():
    with World() as world, closing(WiredBoard(world)) as rig:
        yield rig


def test_each_pulse_of_a_train_is_reported_while_it_runs(rig):
    rig.board.pulse_train(LASER, Train(2.5, 1000 / 30, 60))
    rig.serve(1)
    assert 54 <= len(rig.edges_s("output", LASER)) <= 2 * len(rig.loads["laser"].pulses) + 1
    rig.serve(1.2)
    assert rig.widths_ms("laser") == pytest.approx([2.5] * 60)
    rig.assert_reported("laser", STAMP_S)
    assert all(event.stamp for event in rig.news)


@pytest.mark.parametrize(
    ("train", "can"),
    [
        (Train(1, 5, 65535), True),
        (Train(4, 5, 2), True),
        (Train(10, 10, 1), True),
        (Train(0.9, 5, 2), False),
        (Train(1, 4.9, 2), False),
        (Train(4.5, 5, 2), False),
        (Train(1, 5, 0), False),
        (Train(1, 5, 65536), False),
        (Train(1, 600_001, 2), False),
        (Train(math.nan, math.inf, 2), False),
    ],
)
def test_the_board_runs_the_trains_that_the_driver_says_it_can(rig, train, can):
    assert rig.board.can_time(train) == can
    if can:
        rig.board.pulse_train(LIGHT, train)
        rig.serve(0.05)
        assert (rig.widths_ms("light")[0], rig.faults) == (pytest.approx(train.pulse_ms), [])


def test_a_train_of_pulses_over_the_limit_is_refused_by_the_board(rig):
    rig.board.pulse_train(LASER, Train(21, 100, 3))
    rig.serve(0.5)
    assert (rig.faults, rig.loads["laser"].pulses) == (["output-refused"], [])


@pytest.mark.parametrize("direction", ["incoming", "outgoing"])
def test_a_lost_command_or_reply_starts_a_train_once(rig, direction):
    link_faults.lose(rig.world, getattr(rig.emulator.link, direction), 0.2)
    rig.board.pulse_train(LASER, Train(1, 5, 4))
    rig.serve(1)
    assert (len(rig.loads["laser"].pulses), rig.faults) == (4, [])
    rig.assert_reported("laser", STAMP_S)


def test_when_the_host_hangs_the_outputs_go_off_and_stay_off(rig):
    rig.board.set_output(LIGHT, True)
    rig.board.pulse_train(LASER, Train(1, 5, 10_000))
    rig.serve(0.3)
    rig.world.run_for(2)
    rig.board.set_output(FAN, True)  # before the driver knows
    rig.board.pulse_train(LASER, Train(1, 5, 10_000))
    rig.serve(1)
    assert sorted(rig.faults) == ["host-hang", "output-refused", "output-refused"]
    assert rig.widths_ms("light") == pytest.approx([750], abs=55)
    assert not any(load.is_on for load in rig.loads.values())
    rig.assert_reported("light", STAMP_S)
    rig.assert_reported("laser", STAMP_S)


def test_closing_in_mid_train_reports_its_last_pulses(rig):
    rig.board.pulse_train(LASER, Train(4, 5, 1000))
    rig.serve(0.272)
    rig.board.close()
    rig.news += rig.board.poll()
    rig.assert_reported("laser", STAMP_S)


@pytest.mark.parametrize("seed", range(4))
def test_random_calls_over_a_lossy_link_are_reported_edge_for_edge(rig, seed):
    rng = random.Random(seed)
    for direction in rig.emulator.link.incoming, rig.emulator.link.outgoing:
        direction.append(lambda data: b"" if rng.random() < 0.1 else data)
    camera_s = rig.run_camera(5)
    for _ in range(200):
        output = rng.randrange(3)
        if rng.random() < 0.4:
            rig.board.pulse_train(output, Train(rng.uniform(1, 4), rng.uniform(5, 30), rng.randint(1, 9)))
        else:
            rig.board.set_output(output, rng.random() < 0.6)
        rig.serve(rng.choice([0, 0.0007, 0.03, 0.1]))
    for output in LIGHT, LASER, FAN:
        rig.board.set_output(output, False)
    rig.serve(2)
    assert rig.faults == []
    assert max(rig.widths_ms("laser")) <= 20.001
    assert rig.edges_s("input", CAMERA) == pytest.approx(camera_s, abs=STAMP_S)
    for name in rig.loads:
        rig.assert_reported(name, STAMP_S)


def test_events_that_are_lost_for_good_are_owned_up_to_and_the_levels_are_put_right(rig):
    rig.run_camera(2)
    rig.board.set_output(LIGHT, True)
    rig.serve(0.2)
    link_faults.lose(rig.world, rig.emulator.link.outgoing, 1)
    rig.board.set_output(LIGHT, False)
    rig.serve(3)
    assert set(rig.faults) == {"byte-drop"}
    assert len(rig.edges_s("output", LIGHT)) == 2
    assert len(rig.edges_s("input", CAMERA)) in range(200, 400, 2)


def test_an_input_that_is_too_fast_is_named_once(rig):
    rig.sensors["camera"].flips_s += [rig.world.now_s() + 0.0007 * edge for edge in range(1, 4001)]
    rig.serve(3.5)
    (fault,) = (each for each in rig.news if isinstance(each, Fault))
    assert (fault.id, '"camera"' in fault.message) == ("input-overrun", True)
    assert len(rig.edges_s("input", CAMERA)) % 2 == 0


def test_a_pin_that_the_board_lacks_is_refused_by_the_lines_name():
    with World() as world, pytest.raises(InputError, match=r'pin 13 as a named output \("led"\). It offers: 2, 3'):
        WiredBoard(world, outputs={"led": 13})


def test_a_camera_line_loses_no_edge_in_minutes_that_span_the_clocks_wrap():
    check_no_edge_is_lost(minutes=2)
