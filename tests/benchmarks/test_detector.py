import itertools

import numpy as np
import pytest

from brainswitch import Detector
from brainswitch.core.detector.engine import available_kernels
from tests.benchmarks.numpy_detector import NumpyDetector
from tests.benchmarks.timing import median_us_per_call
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


def test_push_outruns_numpy(thesis, figure):
    detector = Detector(thesis)
    ours_us, numpy_us = median_us_per_call([detector.push, NumpyDetector().push], HOPS)
    figure(
        f"push ({detector.kernel}): {ours_us:.1f} us; NumPy {numpy_us:.1f} us; {numpy_us / ours_us:.1f} times as fast"
    )
    assert numpy_us / ours_us >= 3
