import time

import numpy as np
import pytest

from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.imagery.model import ImageryDecoder
from brainswitch.core.imagery.replay import replay_imagery
from brainswitch.hil.subjects.person import SOURCES, VirtualPerson
from tests.benchmarks.timing import median_us_per_call

BASELINE = "csp"
MOST_CALIBRATION_S, MOST_DECISION_US = 30, 2000


@pytest.fixture(scope="module")
def runs():
    """Four runs of 30 trials to calibrate on, and 120 more trials to score."""
    person, random = VirtualPerson(seed=4), np.random.default_rng(4)
    *training, test = (person.imagine(random.permutation(list(SOURCES) * n).tolist()) for n in (10, 10, 10, 10, 40))
    return training, test


def timed_calibration(recordings, preset):
    start_s = time.process_time()
    model = calibrate_imagery(recordings, {name: name for name in SOURCES}, preset=preset)
    return model, time.process_time() - start_s


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_calibration_and_decisions_beside_csp_and_lda(runs, figure, preset):
    training, test = runs
    (model, fit_s), (baseline, baseline_s) = (timed_calibration(training, each) for each in (preset, BASELINE))
    step = model.front_end.step_samples
    decoders = [ImageryDecoder(each) for each in (model, baseline)]
    for decoder in decoders:
        decoder.push(test.microvolts[: 40 * step])
        assert len(decoder.push(test.microvolts[40 * step : 41 * step])) == 1  # so a block is a decision
    blocks = np.split(test.microvolts[41 * step : 81 * step], 40)
    decision_us, baseline_us = median_us_per_call([decoder.push for decoder in decoders], blocks)
    scores, baseline_scores = (replay_imagery(each, test).scores for each in (model, baseline))

    figure(
        f"imagery, {preset}, 15 simulated channels: calibration of 120 trials {fit_s:.1f} s "
        f"(CSP + LDA {baseline_s:.1f} s; target {MOST_CALIBRATION_S} s), a decision {decision_us:.0f} us "
        f"({baseline_us:.0f} us; target {MOST_DECISION_US} us), {scores.hits} hits of 120 new ({baseline_scores.hits})"
    )
    assert fit_s < 15 * baseline_s
    assert decision_us < 6 * baseline_us
