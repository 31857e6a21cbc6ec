import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from brainswitch.core.errors import InputError
from brainswitch.hil.subjects.monkey import VirtualMonkey
from brainswitch.hil.subjects.playback import Playback
from brainswitch.hil.subjects.rat import VirtualRat


def band_power(microvolts, rate_hz, band_hz):
    sections = signal.butter(4, band_hz, "bandpass", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, microvolts - microvolts.mean(axis=0), axis=0) ** 2


@pytest.fixture(scope="module", params=[(1000, 14, (160, 240)), (250, 8, (70, 95))], ids=["1kHz", "250Hz"])
def unfed(request):
    """Ten minutes of a rat, and a part of its burst's band that is free of mains."""
    rate_hz, channels, burst_hz = request.param
    rat = VirtualRat(rate_hz=rate_hz, channels=channels)
    return rat, rat.take(600 * rate_hz), burst_hz


def power_around_presses(rat, microvolts, band_hz):
    """Times, and the mean power at each relative to the usual."""
    power = band_power(microvolts, rat.rate_hz, band_hz)
    lags = np.arange(-rat.rate_hz, rat.rate_hz)
    locked = power[np.add.outer(rat.press_samples[:-1], lags)].mean(axis=0)
    return lags / rat.rate_hz, locked / power.mean(axis=0)


def test_burst_is_on_one_electrode_290_ms_before_the_press(unfed):
    rat, microvolts, burst_hz = unfed
    times_s, power = power_around_presses(rat, microvolts, burst_hz)
    raised = power[abs(times_s + 0.29) < 0.05].mean(axis=0) > 2
    assert np.flatnonzero(raised).tolist() == [rat.signature_channel]
    assert times_s[power[:, rat.signature_channel].argmax()] == pytest.approx(-0.29, abs=0.05)


def test_alpha_rises_and_beta_drops_before_the_press(unfed):
    rat, microvolts, _ = unfed
    times_s, alpha = power_around_presses(rat, microvolts[:, rat.signature_channel], (8, 13))
    _, beta = power_around_presses(rat, microvolts[:, rat.signature_channel], (18, 30))
    assert alpha[abs(times_s + 0.4) < 0.1].mean() > 3
    assert beta[abs(times_s + 0.2) < 0.15].mean() < 0.8


def test_presses_fifty_times_in_ten_minutes_in_bouts(unfed):
    rat, _, _ = unfed
    intervals_s = np.diff(rat.press_samples) / rat.rate_hz
    assert len(rat.press_samples) >= 50
    assert intervals_s.min() > 5.99
    assert 0.35 < intervals_s[intervals_s < 15].sum() / 600 < 0.55


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_background_is_pink_with_mains_and_fits_an_intan(mains_hz):
    microvolts = VirtualRat(mains_hz=mains_hz).take(60_000)
    power = signal.welch(microvolts, 1000, nperseg=1000, axis=0)[1].mean(axis=1)  # 1 Hz a bin
    assert 5 < power[7] / power[70] < 20
    assert 40 + power[40:].argmax() == mains_hz
    assert 1000 < abs(microvolts).max() < 6400


def test_chews_on_all_channels_for_seconds_and_only_when_fed():
    fed, hungry = VirtualRat(), VirtualRat()
    fed.feed(0.0)
    with_pellet, without = fed.take(20_000), hungry.take(20_000)
    changed = np.flatnonzero((with_pellet != without).any(axis=1))
    assert 1000 <= changed[0] < changed[0] + 1900 < changed[-1] < 4000
    chewing, quiet = (band_power(each, 1000, (60, 400))[changed].mean(0) for each in (with_pellet, without))
    assert (chewing > 5 * quiet).all()


@given(st.lists(st.integers(0, 3000), max_size=12))
def test_rat_does_not_depend_on_how_it_is_taken(counts):
    def live(counts):
        rat = VirtualRat(seed=3, rate_hz=250, channels=2)
        before = rat.take(700)
        rat.feed(2.8)
        return np.concatenate([before, *map(rat.take, counts)]), rat.pedal.edge_samples

    np.testing.assert_equal(live(counts), live([sum(counts)]))


def test_playback_loops_with_its_presses_and_releases_between_close_ones():
    playback = Playback(np.arange(10.0)[:, None], 250, press_samples=[6, 2])
    assert playback.take(23)[:, 0].tolist() == [n % 10 for n in range(23)]
    assert playback.press_samples == [2, 6, 12, 16, 22]
    assert playback.pedal.levels(3, 13).tolist() == [1, 0, 0, 1, 1, 1, 0, 0, 0, 1]


@pytest.mark.parametrize(("microvolts", "presses"), [([1.0], []), ([[np.nan]], []), ([[1.0]], [1])])
def test_playback_refuses_what_it_cannot_play(microvolts, presses):
    with pytest.raises(InputError):
        Playback(microvolts, 250, presses)


def test_each_of_the_monkeys_pedals_has_a_burst_on_an_electrode_of_its_own():
    monkey = VirtualMonkey(seed=2, channels=8)
    microvolts = monkey.take(200_000)
    raised = []
    for pedal, signature in zip(monkey.pedals, monkey.signatures, strict=True):
        power = band_power(microvolts, 1000, signature.burst_hz)
        before = power[np.add.outer(pedal.press_samples, np.arange(-250, -150))].mean(axis=(0, 1))
        raised += np.flatnonzero(before > 2 * power.mean(axis=0)).tolist()
    assert raised == [signature.channel for signature in monkey.signatures]
    assert len(set(raised)) == 4
