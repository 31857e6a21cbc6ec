from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError

from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.intan import IntanSettings
from brainswitch.hil.amplifiers.intan import IntanEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.drivers.emulated import acquisition_for, microvolts, serve

SIGNAL = np.random.default_rng(0).uniform(-6000, 6000, (2000, 40))


@pytest.mark.parametrize(
    ("rate_hz", "channels", "columns"),
    [(1000, 40, range(40)), (30_000, ["A-007", "a-002"], [7, 2]), (10_000 / 3, 1, [0])],
)
def test_microvolts_and_digital_input_arrive_exactly_from_sample_0(world, rate_hz, channels, columns):
    emulator = world.add(IntanEmulator(Playback(SIGNAL, rate_hz, press_samples=[300])))
    table = emulator.rig_table | {"channels": channels, "digital_input": True}
    with closing(acquisition_for(table, world)) as acquisition:
        info = acquisition.open()
        acquisition.start()
        news = serve(world, 1.5, acquisition)
    assert info.rate_hz == rate_hz
    assert np.abs(microvolts(news, info)[:1000] - SIGNAL[:1000, columns]).max() < 0.098
    assert np.concatenate([block.digital & 1 for block in news]).argmax() == 300
    assert not emulator.streaming


def test_an_rhx_that_is_running_is_taken_over(world):
    emulator = world.add(IntanEmulator(Playback(SIGNAL, 1000)))
    emulator.run_mode = "Run"
    with closing(acquisition_for(emulator.rig_table, world)) as acquisition:
        acquisition.open()
        assert emulator.run_mode == "Stop"


def test_the_operators_recording_is_never_stopped(world):
    emulator = world.add(IntanEmulator(Playback(SIGNAL, 1000)))
    acquisition = acquisition_for(emulator.rig_table, world)
    acquisition.open()
    acquisition.start()
    serve(world, 0.5, acquisition)
    emulator.run_mode = "Record"
    acquisition.close()
    world.run_for(0.1)
    with pytest.raises(InputError, match="RHX is recording"):
        acquisition.open()
    world.run_for(0.1)
    assert emulator.run_mode == "Record"


def test_a_channel_that_rhx_lacks_is_named(world):
    emulator = world.add(IntanEmulator(Playback(SIGNAL, 1000)))
    with pytest.raises(InputError, match=r'refused "set a-040\.'):
        acquisition_for(emulator.rig_table, world, channels=45).open()


def test_an_rhx_that_is_not_listening_says_what_to_press(world):
    emulator = world.add(IntanEmulator(Playback(SIGNAL, 1000), attended=False))
    emulator.press_connect()
    acquisition = acquisition_for(emulator.rig_table, world)
    acquisition.open()
    acquisition.close()
    world.run_for(0.1)
    with pytest.raises(InputError, match="press Connect"):
        acquisition.open()


@pytest.mark.parametrize("channels", [0, 129, True, [], ["A-1"], ["A-000", "a-000"], ["A-000;set x"]])
def test_unusable_channels_are_refused(channels):
    with pytest.raises(ValidationError, match="channels"):
        IntanSettings(channels=channels)
