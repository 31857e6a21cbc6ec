"""The integer core against exact arithmetic, and against itself."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.engine import available_kernels
from brainswitch.core.detector.fitting import extract_features, fit_bank, standardise
from brainswitch.core.detector.readout import SCORE_ONE, Classifier, Readout
from brainswitch.core.detector.stream import Detector
from brainswitch.core.model import Model
from brainswitch.core.recording import Recording
from tests.core.detector import reference
from tests.models import SMALL, THESIS, brain_like, random_model

SET_UPS = {
    "thesis": (1000, 14, THESIS),
    "slowest, one channel": (125, 1, SMALL),
    "odd hop": (1300, 17, replace(SMALL, hop_s=0.005, reference="average")),
    "decimated": (6500, 9, replace(SMALL, log=False)),
    "local reference": (500, 5, replace(SMALL, reference="mixed", neighbours=((1,), (0, 2), (0, 1, 4), (4,), (3,)))),
    "fastest": (30_000, 3, SMALL),
    "widest": (250, 128, replace(SMALL, reference="average")),
    "mixtures": (250, 21, replace(SMALL, slow_kernel_s=0.2, longest_wavelet_s=0.3)),
    "mixtures that spill into a second row": (1000, 14, replace(SMALL, log=False, reference="average")),
}


@cache
def signal_and_model(name):
    rate_hz, channels, design = SET_UPS[name]
    signal = brain_like(12, rate_hz, channels)
    return signal, random_model(
        signal, rate_hz, design, factors=11, labels=("a", "b"), mixtures=5 * ("mixtures" in name)
    )


def score_stream(model, signal, kernel=None, cuts=()):
    detector, scores, detections = Detector(model, kernel), [], []
    for block in np.split(signal, sorted(cuts)):
        detections += detector.push(block)
        scores += detector.scores_q16.tolist()
    return scores, detections


@pytest.mark.parametrize("name", SET_UPS)
def test_scores_follow_float64_within_two_percent_of_their_spread(name):
    signal, model = signal_and_model(name)
    bank, rng = model.bank, np.random.default_rng(2)
    shapes = (8, bank.mean.shape[1]), (8, bank.bands), (8, 51), (2, 8), (2,)
    weights = [rng.standard_normal(shape) for shape in shapes]

    scores, _ = score_stream(Model(bank, Readout.quantise(*weights), ()), signal)

    settled = slice(bank.settle_hops + 51, None)
    exact = reference.scores(signal, bank, *weights)[settled]
    error = np.array(scores)[settled] / SCORE_ONE - exact
    assert np.all(np.sqrt(np.mean(error**2, axis=0)) < 0.02 * exact.std(axis=0))


@pytest.mark.parametrize("name", SET_UPS)
@given(data=st.data())
def test_scores_are_the_same_bits_for_any_blocks_and_any_kernel(name, data):
    signal, model = signal_and_model(name)
    signal = signal[: len(signal) // 4].copy()
    position = st.integers(0, len(signal))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    burst = signal[data.draw(position) :]
    burst += data.draw(st.sampled_from([0, 3e3, 187_500, 1e30])) * rng.choice([-1, 1], burst.shape)
    kernel = data.draw(st.sampled_from(list(available_kernels())))

    cut_up = score_stream(model, signal, kernel, cuts=data.draw(st.lists(position, max_size=30)))

    assert cut_up == score_stream(model, signal, "scalar")


@pytest.mark.parametrize("radial", [False, True])
def test_a_classifier_follows_float64_within_a_thousandth_of_its_spread(radial):
    signal, model = signal_and_model("decimated")
    rng = np.random.default_rng(3)
    filters = [rng.standard_normal((4, size)) / np.sqrt(size) for size in (9, model.bank.bands, 5)]
    centres = rng.standard_normal((50, 3)) if radial else None
    weights = rng.standard_normal(50 if radial else 3)
    head = Classifier(1, rng.standard_normal((3, 4)) / 2, rng.standard_normal(3) / 2, weights, centres)

    def run(*readout):
        return (
            np.array(score_stream(Model(model.bank, Readout.quantise(*filters, *readout), ()), signal)[0]) / SCORE_ONE
        )

    units = run(head.mix, head.bias)
    exact = (np.exp(-((units[:, None] - centres) ** 2).sum(axis=2)) if radial else units**2) @ weights + 0.25
    scores = run(np.zeros((2, 4)), [0, 0.25], [head])
    assert not scores[:, 0].any()
    assert np.sqrt(np.mean((scores[:, 1] - exact) ** 2)) < 0.001 * exact.std()


def test_a_mixture_keeps_its_precision_after_cancelling_a_source_thirty_times_its_size():
    quiet, shared = brain_like(12, 250, 2), brain_like(12, 250, 1, seed=1)
    signal = quiet + 30 * (shared - shared.mean())
    recording = Recording.from_array(signal, 250)
    bank = fit_bank(SMALL, [recording], recording.channel_names)
    bank = standardise(bank.with_mixtures(np.tile([1.0, -1.0], (5, 1, 1))), [recording])

    error = extract_features(bank, recording) / FEATURE_ONE - reference.features(signal, bank)

    assert np.sqrt(np.mean(error[bank.settle_hops :, 1:, 2] ** 2)) < 0.1


def test_a_score_depends_on_no_later_sample():
    signal, model = signal_and_model("decimated")
    changed = signal.copy()
    changed[100 * model.bank.hop_samples :] += 500

    before, after = score_stream(model, signal)[0], score_stream(model, changed)[0]

    assert before[:100] == after[:100]
    assert before[100] != after[100]


@pytest.mark.parametrize("amplitude_uv", [1e4, 1e6, 1e30])
def test_overload_saturates_and_never_wraps(amplitude_uv):
    signal, model = signal_and_model("thesis")
    square = np.sign(np.sin(2 * np.pi * 20 * (np.arange(len(signal)) + 0.5) / 1000))
    overloaded = Recording.from_array(signal + amplitude_uv * square[:, None] * (np.arange(14) == 3), 1000)

    features = extract_features(model.bank, overloaded)[model.bank.settle_hops :]

    assert np.all(features[:, THESIS.bands_hz.index(20), 3] == THESIS.clip_sd * FEATURE_ONE)


def test_a_score_too_large_for_its_format_sticks_at_the_limit():
    signal, model = signal_and_model("odd hop")
    loud = replace(model.readout, shift=np.zeros(2, np.int32))

    ordinary = np.array(score_stream(model, signal)[0]) - model.readout.bias_q16
    huge = np.array(score_stream(replace(model, readout=loud), signal)[0])

    assert set(huge[ordinary > 100]) == {2**31 - 1}
    assert set(huge[ordinary < -100]) == {-(2**31)}


@pytest.mark.parametrize(
    ("rate_hz", "mains_hz", "intruder_hz"), [(1000, 50, 50), (250, 60, 60), (30_000, 0, 945), (30_000, 0, 14_055)]
)
def test_mains_and_aliases_do_not_reach_the_features(rate_hz, mains_hz, intruder_hz):
    signal = brain_like(10, rate_hz, 1)
    tone = 500 * np.sin(2 * np.pi * intruder_hz * np.arange(len(signal)) / rate_hz)[:, None]
    clean, spoilt = Recording.from_array(signal, rate_hz), Recording.from_array(signal + tone, rate_hz)
    bank = fit_bank(BankDesign((55,), mains_hz=mains_hz), [clean], ["1"])

    change = extract_features(bank, spoilt) - extract_features(bank, clean)

    assert np.abs(change[bank.settle_hops :]).max() < 0.15 * FEATURE_ONE
