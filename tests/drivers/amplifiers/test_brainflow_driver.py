from contextlib import closing

import numpy as np
import pytest

from brainswitch.core.clock import SystemClock
from brainswitch.core.errors import InputError
from brainswitch.hil.amplifiers.cyton import CytonEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.drivers.emulated import acquisition_for, serve

SYNTHETIC = {"driver": "brainflow", "board_id": -1}


def stream(table, clock, samples):
    """The stream's description and its first microvolts."""
    with closing(acquisition_for(table, clock)) as acquisition:
        info = acquisition.open()
        acquisition.start()
        news, deadline_s = [], clock.now_s() + 20
        while acquisition.samples < samples and clock.now_s() < deadline_s:
            news += serve(clock, 0.05, acquisition)
    return info, np.concatenate([item.counts for item in news if hasattr(item, "counts")])[:samples]


def test_the_synthetic_board_streams_twice_over_and_prints_nothing(capfd):
    for _ in range(2):
        info, received = stream(SYNTHETIC | {"channels": ["C3", "Fz"]}, SystemClock(), 25)
        assert (info.rate_hz, info.channel_names, received.shape) == (250, ("C3", "Fz"), (25, 2))
        assert received.std(axis=0).all()
    assert capfd.readouterr().out == ""


def test_an_emulated_cyton_gives_its_microvolts(world, capfd):
    signal = np.random.default_rng(0).uniform(-1000, 1000, (500, 8))
    emulator = world.add(CytonEmulator(Playback(signal, 250)))
    table = {"driver": "brainflow", "board_id": 0, "parameters": {"serial_port": emulator.port}, "counter_modulus": 256}
    with world.in_real_time():
        _, received = stream(table, world, 100)
    assert received == pytest.approx(signal[:100], abs=0.012)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"board_id": 9999}, "cannot open board 9999"),
        ({"parameters": {"serial_prot": "x"}}, "serial_port"),
        ({"parameters": {"timeout": "long"}}, "whole number"),
        ({"channels": ["Q9"]}, "no voltage channel"),
        ({"channels": ["C3", "C3"]}, "twice"),
    ],
)
def test_bad_settings_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        acquisition_for(SYNTHETIC | change, SystemClock()).open()
