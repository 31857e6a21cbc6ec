import itertools
from pathlib import Path

import numpy as np
import pytest
from mne.time_frequency import tfr_array_morlet

from brainswitch import Detector
from brainswitch.core.detector.engine import available_kernels
from tests.benchmarks.numpy_detector import NumpyDetector
from tests.benchmarks.timing import median_us_per_call
from tests.c_src.compiler import build, run
from tests.models import THESIS, brain_like, random_model

SIGNAL = brain_like(10, 1000, 14)
HOPS = list(SIGNAL.astype(np.float32).reshape(-1, 40, 14))


@pytest.fixture(scope="module")
def thesis():
    return random_model(SIGNAL, 1000, THESIS, factors=8, lags=51, lockout_s=5)


@pytest.mark.benchmark(group="push: thesis preset, 14 channels at 1 kHz, 8 factors, 40 samples")
@pytest.mark.parametrize("kernel", [*available_kernels(), "numpy baseline"])
def test_push(benchmark, thesis, kernel):
    detector = Detector(thesis, kernel) if kernel in available_kernels() else NumpyDetector()
    hops = itertools.cycle(HOPS)
    benchmark(lambda: detector.push(next(hops)))


@pytest.mark.parametrize(("kernel", "target"), [("avx512-vnni", 6), ("avx2", 3)])
def test_push_outruns_numpy(thesis, figure, tmp_path, kernel, target):
    if kernel not in available_kernels():
        pytest.skip(f"this CPU cannot run {kernel}")
    ours_us, numpy_us = median_us_per_call([Detector(thesis, kernel).push, NumpyDetector().push], HOPS)
    peak_per_s = float(run(build(tmp_path / "peak", [Path(__file__).with_name("peak.c")], ["-O1"]), kernel))
    useful = thesis.bank.taps.size * 14 + 8 * thesis.bank.mean.size  # padding is not counted
    figure(
        f"push ({kernel}): {ours_us:.1f} us; NumPy {numpy_us:.1f} us; {numpy_us / ours_us:.1f} times as fast; "
        f"{useful / ours_us * 1e6 / peak_per_s:.0%} of a peak of {peak_per_s / 1e9:.0f} G multiply-adds a second"
    )
    assert numpy_us / ours_us >= target


def test_push_outruns_recomputing_the_window_with_mne(thesis, figure):
    window = SIGNAL[None, :2000].transpose(0, 2, 1)

    def morlet(_):
        # MNE's wavelets span 10 standard deviations, so 3.77 of its cycles are 6 periods long, as ours are.
        tfr_array_morlet(window, 1000, [*THESIS.bands_hz], n_cycles=3.77, decim=40, output="power", verbose="error")

    (mne_us,), (ours_us,) = median_us_per_call([morlet], [None], 5), median_us_per_call([Detector(thesis).push], HOPS)
    figure(f"MNE's tfr_array_morlet on the same 2 s window: {mne_us / 1000:.0f} ms, {mne_us / ours_us:.0f} pushes")
    assert mne_us > ours_us


def test_cost_grows_linearly_with_channels(figure):
    times_us = {}
    for channels in 16, 32, 64, 128:
        signal = brain_like(4, 1000, channels)
        detector = Detector(random_model(signal, 1000, THESIS, factors=8, lags=51, lockout_s=5))
        (times_us[channels],) = median_us_per_call([detector.push], list(signal.reshape(-1, 40, channels)))
    figure("push by channels: " + ", ".join(f"{channels}: {us:.1f} us" for channels, us in times_us.items()))
    assert times_us[128] / times_us[16] < 8 * 1.5


def test_a_5_ms_hop_costs_a_sliver_of_it(thesis, figure):
    (hop_us,) = median_us_per_call([Detector(thesis.with_hop(0.005)).push], list(SIGNAL.reshape(-1, 5, 14)), 5)
    figure(f"push with a 5 ms hop: {hop_us:.1f} us, {hop_us / 5000:.2%} of the hop")
    assert hop_us / 5000 < 0.05
