"""The cap on rewards holds when the board forgets its own count."""

from contextlib import closing

import numpy as np
import pytest

from brainswitch.drivers.boards.base import RewardLimits
from brainswitch.firmware_bridge.board import FirmwareBoard
from brainswitch.firmware_bridge.settings import FirmwareSettings
from brainswitch.hil.boards.firmware import FirmwareEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from brainswitch.hil.world import World
from tests.drivers.emulated import serve

LIMITS = RewardLimits(max_count=3, min_interval_s=0.2)


@pytest.fixture
def rig():
    with World() as world:
        emulator = world.add(FirmwareEmulator(Playback(np.zeros((5000, 1)), 250), Dispenser(), boot_s=0.01))
        with closing(FirmwareBoard(FirmwareSettings(port=emulator.port), world, LIMITS)) as board:
            board.open()
            yield world, emulator, board


def ask_for_more_than_the_cap(world, board):
    for _ in range(LIMITS.max_count + 1):
        serve(world, 0.5, board)
        board.pulse(0)
    serve(world, 0.5, board)


def test_a_pulse_whose_answer_is_lost_to_a_power_cut_is_still_spent(rig, monkeypatch):
    world, emulator, board = rig
    with monkeypatch.context() as patch:
        patch.setattr(emulator.link, "send", lambda _: None)
        board.pulse(0)
        serve(world, 0.02, board)
        emulator.reset(power_cut=True)
    assert len(emulator.dispenser.pulses) == 1
    ask_for_more_than_the_cap(world, board)
    assert len(emulator.dispenser.pulses) == LIMITS.max_count


def test_a_pulse_that_the_board_refused_is_not_spent(rig):
    world, emulator, board = rig
    for _ in range(2):  # The second comes too soon.
        board.pulse(0)
        serve(world, 0.08, board)
    assert len(emulator.dispenser.pulses) == 1
    emulator.reset(power_cut=True)
    ask_for_more_than_the_cap(world, board)
    assert len(emulator.dispenser.pulses) == LIMITS.max_count
