import numpy as np
import pytest
import serial

from brainswitch.hil.boards.modem_lines import ModemLinesEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback


@pytest.fixture
def board(world):
    return world.add(ModemLinesEmulator(Playback(np.zeros((100, 1)), 100, press_samples=[5]), Dispenser()))


def open_released(board):
    port = serial.serial_for_url(board.port, do_not_open=True)
    port.rts = False
    port.open()
    return port


@pytest.mark.parametrize("powered", [True, False])
def test_even_a_careful_open_fires_a_powered_dispenser(world, board, powered):
    board.powered = powered
    with open_released(board):
        board.powered = True
        world.run_for(1)
        assert not board.dispenser.is_on
    assert board.dispenser.delivered == powered


def test_a_plain_open_holds_the_output_until_the_close(world, board):
    with serial.serial_for_url(board.port):
        world.run_for(1)
    assert board.dispenser.pulses == [(0, 1)]


def test_the_pedal_shows_on_its_own_line_while_dtr_feeds_it(board):
    with open_released(board) as port:
        assert not port.cts
        board.subject.take(6)
        assert (port.cts, port.dsr, port.cd, port.ri) == (True, False, False, False)
        port.dtr = False
        assert not port.cts


def test_an_unplugged_adapter_lets_go_and_must_be_opened_anew(board):
    with serial.serial_for_url(board.port) as old:
        board.link.unplug()
        assert not board.dispenser.is_on
        with pytest.raises(serial.SerialException, match="could not open"):
            open_released(board)
        board.link.replug()
        with pytest.raises(OSError, match="Input/output"):
            old.rts = True
        with open_released(board), pytest.raises(serial.SerialException, match="could not lock"):
            open_released(board)
