import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.core.learning.screening import screen
from tests.core.learning.planted import NAMES, plant, record


@pytest.mark.parametrize("rate_hz", [125, 1000])
@pytest.mark.parametrize("mains_hz", [0, 50, 60])
def test_mains_is_found_in_the_signal(mains_hz, rate_hz):
    signal = np.random.default_rng(0).normal(20_000, 10, (40 * rate_hz, 3))
    signal[:, 1] += 10 * np.sin(2 * np.pi * mains_hz * 1.001 * np.arange(len(signal)) / rate_hz)
    assert screen([record(signal, [], rate_hz)], NAMES).mains_hz == mains_hz


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda x: 0 * x, "flat"),
        (lambda x: np.where(np.arange(len(x)) > len(x) / 2, 187_500, x), "railed"),
        (lambda x: np.minimum(x, 15), "railed"),
        (lambda x: np.where(x > 35, np.nan, x), "not a number"),
    ],
)
def test_a_faulty_channel_is_named_and_left_out(spoil, fault):
    signal, events = plant()
    signal[:, 1] = spoil(signal[:, 1])

    screening = screen([record(signal, events)], NAMES)

    assert screening.channel_names == ["A", "C"]
    (warning,) = screening.warnings
    assert '"B"' in warning
    assert fault in warning


def test_a_long_gap_is_no_fault_of_the_channels():
    signal, events = plant()
    signal[2000:8000] = signal[1999]
    assert screen([record(signal, events)], NAMES).channel_names == NAMES


def test_a_recording_with_no_good_channel_is_refused():
    with pytest.raises(InputError, match="Every channel is flat"):
        screen([record(np.zeros((5000, 3)), [])], NAMES)
