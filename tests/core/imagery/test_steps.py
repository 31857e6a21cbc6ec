"""Each step of calibration and scoring, against what was planted or published."""

import numpy as np
import pytest
from scipy.signal import lfilter

from brainswitch.core.imagery.bands import personal_bands
from brainswitch.core.imagery.cues import Cue, Labels
from brainswitch.core.imagery.scoring import bits_per_min, score_imagery
from brainswitch.core.imagery.selection import mrmr
from brainswitch.core.imagery.spatial import joint_diagonaliser
from brainswitch.core.recording import Event, Recording


@pytest.mark.parametrize("channels", [6, 9], ids=["full rank", "rank-deficient"])
def test_joint_diagonalisation_recovers_a_known_mixing(channels):
    random = np.random.default_rng(0)
    mixing = random.normal(size=(channels, 6))
    matrices = np.array([mixing * variances @ mixing.T for variances in random.uniform(0.1, 2, (20, 6))])

    unmixed = np.abs(joint_diagonaliser(matrices).T @ mixing)

    assert sorted(unmixed.argmax(axis=1)) == list(range(6))
    assert (np.sort(unmixed, axis=1)[:, -2] / unmixed.max(axis=1)).max() < 1e-4


def test_the_ar_step_recovers_planted_peaks():
    poles = np.exp(2 * np.pi * (-np.array([0.8, 1.2, 1.5]) + 1j * np.array([11.5, 17, 27])) / 80)
    noise = np.random.default_rng(1).normal(size=(16_000, 3))
    rest = lfilter([1], np.poly([*poles, *poles.conj()]).real, noise, axis=0).reshape(100, 160, 3)

    bands = personal_bands(rest, 80)

    assert bands[:, 0] == pytest.approx([11.5, 17, 27], abs=0.4)
    assert bands[:, 1] == pytest.approx([0.8, 1.2, 1.5], abs=0.6)


def test_mrmr_passes_over_a_copy_for_what_is_new():
    random = np.random.default_rng(2)
    classes = random.integers(2, size=2000)
    strong, weak, noise = (size * classes + random.normal(size=2000) for size in (2, 1, 0))
    assert mrmr(np.column_stack([noise, strong, strong + 1, weak]), classes, 2) == [1, 3]


@pytest.mark.parametrize(("right", "commands", "minutes", "published"), [(27, 33, 2.97, 8.0), (32, 42, 3.97, 5.9)])
def test_the_published_bit_rates(right, commands, minutes, published):
    assert bits_per_min(3, right, commands, minutes) == pytest.approx(published, abs=0.05)


def test_a_trial_goes_to_the_first_class_with_six_decisions_in_its_span():
    times_s, decisions = np.arange(0, 32, 0.125), ["rest"] * 256
    cues = [Cue("a", 0, 4), Cue("rest", 4, 8), Cue("a", 8, 12), Cue("b", 16, 20), Cue("b", 24, 28)]
    decisions[0:8], decisions[31:37] = ["b"] * 8, ["a"] * 6  # too early to count; then just in time
    decisions[40], decisions[50] = "a", "b"  # a window that reaches back into the cue; one wholly in rest
    decisions[72:90] = ["a"] * 5 + ["b"] * 6 + ["a"] * 7
    decisions[140:145] = ["b"] * 5
    decisions[200:206] = ["b"] * 6

    scores = score_imagery(times_s, decisions, cues, ["a", "b"])

    assert scores.confusion == {"a": {"a": 1, "b": 1, "timeout": 0}, "b": {"a": 0, "b": 1, "timeout": 1}}
    assert (scores.accuracy, scores.rest_false_fraction, scores.kappa) == pytest.approx((0.5, 1 / 17, 0.2))
    assert "at chance" in scores.warnings[0]


def test_without_a_rest_label_the_time_between_cues_is_rest():
    recording = Recording.from_array(
        np.zeros((200, 1)), 10, events=[Event(2, "T1"), Event(10, "T2", 3), Event(11, "x")]
    )
    cues = Labels({"a": "T1", "b": "T2"}).cues(recording)
    assert cues == [("rest", 0, 2), ("a", 2, 6), ("rest", 6, 10), ("b", 10, 13), ("rest", 13, 20)]
