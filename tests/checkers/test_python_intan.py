import numpy as np
from intan.interface import IntanRHXDevice

from brainswitch.hil.amplifiers.intan import IntanEmulator
from brainswitch.hil.endpoints import LOOPBACK
from tests.checkers.subjects import noise


def test_python_intan_reads_the_rate_and_the_microvolts(world):
    microvolts, subject = noise(4, 20000)
    amplifier = world.add(IntanEmulator(subject))
    device = IntanRHXDevice(LOOPBACK, amplifier.command_port, amplifier.waveform_port, num_channels=4)
    try:
        device.clear_all_data_outputs()
        device.enable_wide_channel([0, 1, 2, 3])
        device.set_blocks_per_write(1)
        read = device.record(0.5, verbose=False).T
    finally:
        device.close()

    np.testing.assert_allclose(read, microvolts[:10000], rtol=0, atol=0.51 * amplifier.step_uv)
