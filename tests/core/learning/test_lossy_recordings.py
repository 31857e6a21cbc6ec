"""Calibration treats gaps as the live loop does."""

import numpy as np
import pytest

import brainswitch as bs
from brainswitch.core.adaptation.offline import update_model
from tests.core.learning.planted import RATE_HZ, plant, record

SIGNAL, EVENTS = plant(seconds=200, burst_uv=20)


def losing(signal, events, gaps):
    """Each gap, a first sample and a count, holds the last value."""
    signal = signal.copy()
    for start, count in gaps:
        signal[start : start + count] = signal[start - 1]
    return record(signal, [*events, *(bs.Event(start / RATE_HZ, "gap", count / RATE_HZ) for start, count in gaps)])


def test_an_ordinary_radio_link_costs_calibration_and_updates_nothing():
    random = np.random.default_rng(0)
    starts = (random.uniform(2, 5, 50).cumsum() * RATE_HZ).astype(int)
    lossy = losing(SIGNAL, EVENTS, [(start, random.integers(1, 3)) for start in starts])

    clean, model = (bs.calibrate(each, "press", channels=["A"]) for each in (record(SIGNAL, EVENTS), lossy))

    assert model.notes["labels"]["press"]["events"] == len(EVENTS)
    assert model.notes["cv_f1"] == pytest.approx(clean.notes["cv_f1"], abs=0.05)
    assert update_model(clean, [lossy], threshold_only=True).old.f1 > 0.8


def test_heavy_loss_is_not_learnt_from_though_each_gap_is_short():
    lossy = losing(SIGNAL, EVENTS, [(start, 2) for start in range(50 * RATE_HZ, 100 * RATE_HZ, 10)])
    spared = [event for event in EVENTS if not 51 < event.onset_s < 103]
    assert bs.calibrate(lossy, "press", channels=["A"], factors=1).notes["labels"]["press"]["events"] == len(spared)


@pytest.mark.parametrize("seed", range(4))
def test_noise_with_a_long_gap_is_called_chance_in_calibration_and_in_replay(seed):
    signal, events = plant(seed, 300, every_s=4, burst_uv=0)
    noise = losing(signal, [each for each in events if not 80 < each.onset_s < 220], [(80 * RATE_HZ, 140 * RATE_HZ)])
    model = bs.calibrate(noise, "press", channels=["A"], factors=1)
    assert any("no better than chance" in warning for warning in model.notes["warnings"])
    unseen = losing(plant(seed + 10, 300, burst_uv=0)[0], noise.events[:], [(80 * RATE_HZ, 140 * RATE_HZ)])
    scores = bs.replay(model, unseen).outcomes[0].scores
    assert scores.f1 <= scores.lucky_f1


def test_a_long_gap_does_not_set_the_scale_of_the_features():
    gap = [(60 * RATE_HZ, 120 * RATE_HZ)]
    clean, model = (
        bs.calibrate(each, "press", channels=["A"], factors=1)
        for each in (record(SIGNAL, EVENTS), losing(SIGNAL, EVENTS, gap))
    )
    assert model.bank.narrow_shift == clean.bank.narrow_shift
    assert model.bank.gain_q30 == pytest.approx(clean.bank.gain_q30, rel=0.2)
