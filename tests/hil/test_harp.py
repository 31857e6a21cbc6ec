import numpy as np
import pytest

from brainswitch.hil.boards.harp import HarpEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

INPUT_EVENTS_ONLY, ACTIVE = "02 05 4D FF 01 01 55", "02 05 0A FF 01 E1 F2"
PULSE_50_MS, FIRE = ("02 06 38 FF 02 32 00 73", "02 06 2D FF 02 38 04 72"), "02 06 22 FF 02 00 04 2F"


@pytest.fixture
def board(world):
    return world.add(HarpEmulator(Playback(np.zeros((1000, 1)), 1000, press_samples=[0]), Dispenser()))


@pytest.fixture
def host(world, board):
    world.run_for(10)
    return Host.serial(world, board.port)


def ask(host, *requests):
    """One each millisecond. Returns what came in the last."""
    return [host.ask(request, 0.001) for request in requests][-1]


def test_follows_the_worked_example(world, board, host):
    assert ask(host, "01 04 00 FF 02 06") == bytes.fromhex("01 0C 00 FF 12 0A 00 00 00 1F 00 C0 04 0B")
    ask(host, INPUT_EVENTS_ONLY, *PULSE_50_MS, ACTIVE, FIRE)
    host.read(10.5 - world.now_s())
    assert board.dispenser.pulses == [pytest.approx((10.006, 10.056))]
    board.subject.take(1)
    assert host.read() == bytes.fromhex("03 0B 20 FF 11 0A 00 00 00 09 3D 01 8F")
    assert host.read(0.5)[:-1] == bytes.fromhex("03 0E 08 FF 14 0B000000 0000 0B000000")


def test_of_requests_in_one_millisecond_only_the_last_is_run_and_answered(board, host):
    reply = host.ask("".join(PULSE_50_MS) + FIRE, 1)
    assert (len(reply), reply[2], board.lost_requests) == (14, 0x22, 2)
    assert board.dispenser.is_on  # since pulse mode was never set


def test_firing_in_mid_pulse_restarts_the_timer(board, host):
    ask(host, *PULSE_50_MS, FIRE)
    host.read(0.029)
    host.ask(FIRE, 1)
    assert board.dispenser.pulses == [pytest.approx((10.003, 10.083))]


def test_without_pulse_mode_the_output_outlasts_standby_which_silences_events(board, host):
    ask(host, ACTIVE, FIRE)
    assert len(host.read(0.1)) == 100 * 18  # analog events
    board.standby()
    board.subject.take(1)
    assert host.read(5) == b""
    assert board.dispenser.is_on


def test_reset_drops_the_output_and_forgets_the_setup(board, host):
    ask(host, INPUT_EVENTS_ONLY, *PULSE_50_MS, ACTIVE, FIRE)
    host.read(0.02)
    board.reset()
    assert board.dispenser.pulses == [pytest.approx((10.005, 10.025))]
    assert host.read(2) == b""
    assert ask(host, "01 04 2D FF 02 33")[5:-1] == bytes.fromhex("02000000 1F00 3800")


def test_flags_a_wrong_type_and_drops_a_wrong_checksum(board, host):
    assert ask(host, "02 06 22 FF 02 00 04 00") == b""
    assert ask(host, "02 05 22 FF 01 FF 28")[0] == 0x0A
    assert not board.dispenser.is_on
