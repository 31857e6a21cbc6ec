import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.core.quality import assess

NAMES = [f"c{number}" for number in range(32)]


def noise(seconds):
    return np.random.default_rng(seconds).normal(0, 10, (seconds * 500, len(NAMES)))


@pytest.mark.parametrize("seconds", [1, 3, 5, 10, 40])
def test_a_short_coarsely_rounded_signal_is_neither_railed_nor_humming(seconds):
    quality = assess(noise(seconds).round(), 500, NAMES)
    assert (quality.faulty, quality.mains_hz) == ([], 0)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_and_noise_are_measured_apart_in_microvolts(mains_hz):
    signal = noise(10) + 5000
    signal[:, 3] += 20 * np.sqrt(2) * np.sin(2 * np.pi * mains_hz * np.arange(len(signal)) / 500)
    quality = assess(signal, 500, NAMES)
    assert quality.mains_hz == mains_hz
    assert (quality.channels[3].mains_uv, quality.channels[3].noise_uv) == pytest.approx((20, 10), abs=1.5)
    assert quality.channels[4].mains_uv < 2


def test_each_fault_is_named_within_three_seconds():
    signal = noise(3)
    signal[:, 0], signal[:, 1], signal[7, 2] = 4, signal[:, 1].clip(-15, 15), np.nan
    quality = assess(signal, 500, NAMES)
    assert [channel.fault for channel in quality.faulty] == ["flat or railed", "railed", "not a number in places"]
    assert np.isfinite([channel.noise_uv for channel in quality.channels]).all()


def test_less_than_a_second_is_refused():
    with pytest.raises(InputError, match="less than a second"):
        assess(noise(1)[1:], 500, NAMES)
