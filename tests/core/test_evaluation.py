"""How often each decoder's test of chance is fooled by output that knows nothing of the events."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from brainswitch.core.evaluation import ScoredTime, blocked_folds, guessing_p_value
from brainswitch.core.imagery.cues import Cue
from brainswitch.core.imagery.scoring import score_imagery
from brainswitch.core.scoring import score_detections
from brainswitch.core.trajectory.measures import chance_warnings, measure

DURATION_S = 300
GAPS_S = {"no gap": [], "one long gap": [(80, 220)], "many gaps": [(at_s, at_s + 15) for at_s in range(10, 300, 30)]}


def metronome(random):
    return np.arange(random.uniform(0, 5), DURATION_S, 5)


def scattered(random):
    return np.sort(random.uniform(0, DURATION_S, 50))


def in_bouts(random):
    return np.sort(
        (random.uniform(0, DURATION_S, 6) + random.uniform(4, 6, (6, 6)).cumsum(axis=0)).ravel() % DURATION_S
    )


def outside(times_s, gaps_s):
    return [time_s for time_s in times_s if not any(start_s <= time_s < stop_s for start_s, stop_s in gaps_s)]


@pytest.mark.parametrize("gaps", GAPS_S)
@pytest.mark.parametrize(("detector", "animal"), [(metronome, scattered), (scattered, in_bouts), (in_bouts, in_bouts)])
def test_a_switch_that_knows_nothing_seldom_beats_luck(detector, animal, gaps):
    gaps_s, random = GAPS_S[gaps], np.random.default_rng(0)
    scored = ScoredTime.without(gaps_s, DURATION_S)
    tries = [
        score_detections(outside(detector(random), gaps_s), outside(animal(random), gaps_s), DURATION_S, 1.5, scored)
        for _ in range(100)
    ]
    assert sum(each.f1 > each.lucky_f1 for each in tries) <= (6 if detector is in_bouts else 1)
    assert np.mean([each.f1 - each.chance_f1 for each in tries]) == pytest.approx(0, abs=0.04)


def test_shifts_stay_in_the_scored_time_and_leave_other_times_alone():
    scored = ScoredTime.without([(30, 50), (10, 20), (15, 18), (90, 500)], 100)
    assert (scored.starts_s.tolist(), scored.stops_s.tolist()) == ([0, 20, 50], [10, 30, 90])
    moved_s = np.array([[each for each in shifted if each != 40] for shifted in scored.shifts_of(np.array([5.0, 40]))])
    assert np.histogram(moved_s, [0, 10, 20, 30, 50, 90, 100])[0] == pytest.approx([33, 0, 33, 0, 133, 0], abs=2)


@pytest.mark.parametrize(("cued_left", "says_left"), [(0.5, 0.5), (0.8, 1.0), (0.8, 0.8), (0.2, 0.5)])
def test_imagery_that_guesses_is_seldom_called_control_however_the_cues_are_balanced(cued_left, says_left):
    random, times_s, fooled = np.random.default_rng(0), np.arange(0, 200, 0.125), 0
    for _ in range(200):
        names = random.permutation(np.where(np.arange(40) < 40 * cued_left, "left", "right"))
        cues = [Cue(name, 5.0 * trial, 5.0 * trial + 4) for trial, name in enumerate(names)]
        decisions = np.where(random.random(40) < says_left, "left", "right").repeat(40).tolist()
        scores = score_imagery(times_s, decisions, cues, ["left", "right"])
        fooled += not scores.warnings
    assert fooled <= 12
    assert scores.chance_accuracy == max(cued_left, 1 - cued_left)


def test_with_balanced_cues_guessing_is_binomial():
    assert guessing_p_value(15, np.array([9, 4, 17]), np.full(3, 1 / 3)) == pytest.approx(binom.sf(14, 30, 1 / 3))


@pytest.mark.parametrize("lost", [slice(0, 0), slice(300, 1400)], ids=["all tracked", "tracking lost"])
def test_a_path_that_knows_nothing_seldom_escapes_the_warning(lost):
    random, fooled = np.random.default_rng(0), 0
    for _ in range(100):
        predicted, observed = lfilter([1], [1, -0.95], random.normal(size=(2, 2000)))
        observed[lost] = np.nan
        fooled += not chance_warnings({"x": measure(predicted, observed, 0.1)})
    assert fooled <= 8
    assert not chance_warnings({"x": measure(predicted + np.nan_to_num(observed), observed, 0.1)})


def test_folds_hold_out_every_step_once_and_share_the_anchors():
    usable, anchors = np.arange(1000) > 20, np.array([30, 40, 50, 60, 700, 900])
    folds = blocked_folds(usable, anchors, 3, 25)
    assert [(fold.held_out.start, fold.held_out.stop) for fold in folds] == [(0, 45), (45, 380), (380, 1000)]
    assert [np.flatnonzero(fold.training)[[0, -1]].tolist() for fold in folds] == [[70, 999], [405, 999], [21, 354]]
