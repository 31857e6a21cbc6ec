"""The README's figures. Each person is calibrated on two runs and replayed on the third, three times."""

import time

import numpy as np

import brainswitch as bs
from brainswitch.core.detector.fitting import extract_features
from brainswitch.core.imagery.calibration import calibrate_imagery
from brainswitch.core.imagery.replay import replay_imagery
from brainswitch.core.scoring import pool_scores
from brainswitch.firmware_bridge.cortex_m4 import fit
from tests.firmware_bridge.cortex_m4.counting import counted_per_s

TUNED_ON = {"S003", "S007", "S011", "S015", "S019", "S023"}  # the defaults were chosen on these people alone


def leaving_one_run_out(person, task):
    runs = [bs.read(path) for path in sorted(person.glob(f"{task}?.edf"))]
    return [([run for run in runs if run is not unseen], unseen) for unseen in runs]


def summary(by_person):
    values, others = list(by_person.values()), [value for name, value in by_person.items() if name not in TUNED_ON]
    return (
        f"{np.mean(values):.3f} (SD {np.std(values, ddof=1):.2f}, {min(values):.2f} to {max(values):.2f}; "
        f"{np.mean(others):.3f} for the {len(others)} not tuned on)"
    )


def test_the_switch_detects_most_people(cohort, figure):
    scores, times_s, extraction_s, models = {}, [], [], []
    for person in sorted(cohort.glob("S*")):
        replays = []
        for training, unseen in leaving_one_run_out(person, "move"):
            start_s = time.process_time()
            models.append(bs.calibrate(training, "move", tolerance_s=1, lockout_s=4))
            times_s.append(time.process_time() - start_s)
            extract_features(models[-1].bank, *training)
            extraction_s.append(time.process_time() - start_s - times_s[-1])
            replays.append(bs.replay(models[-1], unseen).outcomes[0].scores)
        scores[person.name] = pool_scores(replays, 3 * unseen.duration_s)
    costliest = max(models, key=fit.instructions_per_s)
    core_share = counted_per_s(costliest, unseen.microvolts, hops=25) / fit.CORE_HZ

    figure(
        f"cohort, switch: F1 {summary({name: each.f1 for name, each in scores.items()})}; "
        f"chance {np.mean([each.chance_f1 for each in scores.values()]):.2f}; "
        f"cv_f1 {np.mean([each.notes['cv_f1'] for each in models]):.2f}; "
        f"median delay {np.median([s for each in scores.values() for s in each.delays_s]):.2f} s; "
        f"{sum(each.bank.mixtures > 0 for each in models)} of {len(models)} models keep mixtures"
    )
    figure(
        f"cohort, switch: calibrating takes {np.median(times_s):.1f} s of CPU, and at most {max(times_s):.1f} s; "
        f"{sum(times_s) / sum(extraction_s):.0f} times reading and extracting; the costliest model takes "
        f"{core_share:.1%} of the emulated Cortex-M4"
    )
    assert np.mean([each.f1 for each in scores.values()]) >= 0.65
    assert sum(times_s) / sum(extraction_s) < 200
    assert core_share < 0.15
    for model in models:
        fit.check_fit(model)


def test_imagery_keeps_the_figures_that_the_manual_gives(cohort, figure):
    hits, misses, false = {}, {}, {}
    for person in sorted(cohort.glob("S*")):
        scores = [
            replay_imagery(calibrate_imagery(training, {"left": "T1", "right": "T2"}, "T0"), unseen).scores
            for training, unseen in leaving_one_run_out(person, "imagine")
        ]
        shares = [(each.hits / each.trials, each.misses / each.trials, each.rest_false_fraction) for each in scores]
        hits[person.name], misses[person.name], false[person.name] = np.mean(shares, axis=0)

    figure(f"cohort, imagery: hits {summary(hits)}; misses {summary(misses)}; rest called control {summary(false)}")
    assert np.mean(list(hits.values())) >= 0.44
    assert np.mean(list(misses.values())) <= 0.16
    assert np.mean(list(false.values())) <= 0.15
