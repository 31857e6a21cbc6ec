import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

from brainswitch.hil.amplifiers.cyton import CytonEmulator
from tests.checkers.subjects import noise, wait_until


@pytest.mark.parametrize(
    ("board_id", "channels", "rate_hz", "d11_row"),
    [(BoardIds.CYTON_BOARD, 8, 250, 13), (BoardIds.CYTON_DAISY_BOARD, 16, 125, 21)],
)
def test_brainflow_reads_the_microvolts_and_the_pedal(world, board_id, channels, rate_hz, d11_row):
    microvolts, subject = noise(channels, rate_hz, [50])
    amplifier = world.add(CytonEmulator(subject))
    parameters = BrainFlowInputParams()
    parameters.serial_port = amplifier.port
    board = BoardShim(board_id, parameters)
    board.prepare_session()
    try:
        board.config_board("/3")
        board.start_stream()
        wait_until(world, lambda: board.get_board_data_count() >= 200)
        board.stop_stream()
        rows = board.get_board_data()
    finally:
        board.release_session()

    if channels == 16:  # BrainFlow keeps the first pair of packets, which holds no sample
        rows = rows[:, 1:]
    read = rows[BoardShim.get_eeg_channels(board_id), :199].T
    np.testing.assert_allclose(read, microvolts[:199], rtol=0, atol=0.51 * amplifier.step_uv)
    assert rows[d11_row].argmax() == 50
