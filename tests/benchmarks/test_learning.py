import subprocess
import sys
import time

import numpy as np
from tensorly.regression import CP_PLSR

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.detector.fitting import extract_features, fit_bank
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.methods.npls import fit_npls
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.recording import Recording
from tests.models import THESIS, brain_like

LONG_CALIBRATION = """
import resource, sys, time
import brainswitch as bs
from tests.models import brain_like

minute, minutes = brain_like(60, 1000, 32), int(sys.argv[1])
events = [bs.Event(onset_s, "press") for onset_s in range(10, 60 * minutes, 13)]
read = lambda start, stop: minute.take(range(start, stop), axis=0, mode="wrap")
start_s = time.process_time()
bs.calibrate(bs.Recording(1000, [str(n) for n in range(32)], 60_000 * minutes, read, events), "press")
print(time.process_time() - start_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def timed_s(work):
    start_s = time.perf_counter()
    work()
    return time.perf_counter() - start_s


def test_calibrating_two_hours_of_32_channels_is_linear_and_under_2_gb(figure):
    (short_s, _), (long_s, peak_mb) = (
        map(float, subprocess.check_output([sys.executable, "-c", LONG_CALIBRATION, minutes]).split())
        for minutes in ("15", "120")
    )
    figure(f"calibrating 32 channels: 15 min in {short_s:.0f} s; 2 hours in {long_s:.0f} s and {peak_mb:.0f} MB")
    assert peak_mb < 2000
    assert long_s / short_s < 8 * 1.3


def test_npls_outruns_tensorly_on_the_thesis_epochs(figure):
    """The 1400 epochs are windows of a ten-minute recording, all of which our fit has to pass over."""
    recording = Recording.from_array(brain_like(600, 1000, 14), 1000)
    features = extract_features(fit_bank(THESIS, [recording], recording.channel_names), recording)
    hops = np.random.default_rng(0).choice(np.arange(100, len(features)), 1400, replace=False)
    targets, weights = np.zeros((2, len(features)))
    targets[hops[:400]], weights[hops] = 1, 1
    tensor = features[hops[:, None] - np.arange(51)] / np.float32(FEATURE_ONE)

    with one_thread():
        ours_s = timed_s(lambda: fit_npls(Epochs.plain(features, slice(None), 51), targets[:, None], weights, 8))
        theirs_s = timed_s(lambda: CP_PLSR(8).fit(tensor, targets[hops]))

    figure(f"8 factors on {tensor.shape}: {ours_s:.2f} s; CP_PLSR {theirs_s:.1f} s; {theirs_s / ours_s:.0f} times")
    assert theirs_s / ours_s >= 10
