import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswitch.core.errors import InputError
from brainswitch.core.scoring import score_detections

times = st.lists(st.integers(0, 400).map(lambda quarter: quarter / 4), max_size=30)


@pytest.mark.parametrize(
    ("seconds", "counts", "percents", "fp_per_min"),
    [
        (592, (70, 2, 3, 1109), (95.89, 97.22, 0.18, 0.42, 96.56), 0.20),
        (3600, (152, 18, 17, 7013), (89.94, 89.41, 0.26, 0.49, 89.68), 0.30),
        (2400, (16, 73, 17, 4694), (48.48, 17.98, 1.53, 1.88, 33.23), 1.83),
    ],
)
def test_published_sessions_score_as_published(seconds, counts, percents, fp_per_min):
    tp, fp, fn, _ = counts
    hit, false, missed = np.split(5.0 * np.arange(1, tp + fp + fn + 1), [tp, tp + fp])

    scores = score_detections([*hit - 0.2, *false], [*hit, *missed], seconds, 1.5)

    assert (scores.tp, scores.fp, scores.fn, scores.tn) == counts
    rates = np.array([scores.tpr, scores.ppv, scores.fpr, scores.err, scores.op])
    assert 100 * rates == pytest.approx(percents, abs=0.0051)
    assert scores.fp_per_min == pytest.approx(fp_per_min, abs=0.0051)
    assert scores.f1 == pytest.approx(2 / (1 / scores.tpr + 1 / scores.ppv))
    assert scores.delays_s == pytest.approx([-0.2] * tp)


@given(times, times, st.sampled_from([0, 0.25, 1.5, 20]))
def test_each_event_claims_the_earliest_free_detection_in_reach(detections, events, tolerance_s):
    free, delays = sorted(detections), []
    for event in sorted(events):
        if near := [detection for detection in free if abs(detection - event) <= tolerance_s]:
            free.remove(near[0])
            delays.append(near[0] - event)

    scores = score_detections(detections, events, 100, tolerance_s)

    assert (scores.delays_s, scores.fp, scores.fn) == (delays, len(free), len(events) - len(delays))


def test_a_detection_exactly_at_the_tolerance_counts():
    assert score_detections([0.1 + 0.2], [0.0], 10, 0.3).tp == 1


@pytest.mark.parametrize("duration_s", [0, 10])
@pytest.mark.parametrize(("detections", "events"), [([], []), ([0], []), ([], [0])])
def test_nothing_to_divide_by_gives_zero_and_valid_json(detections, events, duration_s):
    scores = json.loads(json.dumps(asdict(score_detections(detections, events, duration_s, 1)), allow_nan=False))
    assert scores["f1"] == scores["op"] == scores["chance_f1"] == 0


def test_chance_is_the_share_of_time_within_reach_even_for_periodic_events():
    events = 10.0 * np.arange(200)
    assert score_detections(events, events, 2000, 1.0).chance_f1 == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("arguments", [([1], [1], 9, -1), ([1], [1], np.nan, 1), ([np.nan], [1], 9, 1)])
def test_absurd_times_are_refused(arguments):
    with pytest.raises(InputError, match="finite"):
        score_detections(*arguments)


def test_the_f1_interval_holds_the_true_f1_about_95_times_in_100():
    random, events_s = np.random.default_rng(0), 10.0 * np.arange(1, 41)
    true_f1, held = 2 * 28 / (2 * 28 + 8 + 12), 0
    for _ in range(200):
        detections_s = [*events_s[random.random(40) < 0.7], *(events_s[random.random(40) < 0.2] + 5)]
        low, high = score_detections(detections_s, events_s, 410, 1).f1_interval
        held += low <= true_f1 <= high
    assert 180 <= held <= 198
