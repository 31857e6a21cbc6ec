"""From recordings with events to a model, with a cross-validated figure beside chance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import bdtr

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.design import BankDesign, internal_rate_hz
from brainswitch.core.detector.fitting import extract_features, fit_bank
from brainswitch.core.detector.readout import Readout
from brainswitch.core.learning import checks
from brainswitch.core.learning.presets import LAGS, METHODS, PRESETS
from brainswitch.core.learning.screening import screen
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.validation import Learnt, Recipe, learn
from brainswitch.core.model import Model, Switch
from brainswitch.core.recording import Recording
from brainswitch.core.scoring import score_detections

TOLERANCE_S, LOCKOUT_S, LEAST_LOCKOUT_S = 1.5, 5.0, 0.5
ENOUGH_EVENTS = 50
LUCK_QUANTILE = 0.995
SCREENING_SHARE, FEATURES_SHARE = 0.05, 0.25  # of the progress bar, and of one bank's part of it

Progress = Callable[[str, float], None]


@dataclass(frozen=True, eq=False)
class _Trial:
    """Every switch, learnt on one of the banks that the preset offers."""

    bank: Bank
    timelines: list[Timeline]
    triggers: list[Trigger]
    learnt: list[Learnt]


@one_thread()
def calibrate(
    recordings: Recording | Sequence[Recording],
    event: str | Sequence[str],
    *,
    preset: str = "auto",
    method: str | None = None,
    factors: int | None = None,
    channels: Sequence[str] | None = None,
    tolerance_s: float | None = None,
    lockout_s: float | None = None,
    hop_s: float | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learn a switch for each label in `event`, all on one filter bank. See docs/calibration.md.

    `progress` is called with the name of the stage and the fraction of the whole that is done.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    labels = _distinct(event)
    channels = None if channels is None else _distinct(channels)
    method = "npls" if method is None else method
    checks.check_choice("preset", preset, PRESETS)
    checks.check_choice("method", method, METHODS)
    checks.check_numbers(factors, tolerance_s, lockout_s, hop_s)
    checks.check_recordings(recordings, channels)
    rate_hz = internal_rate_hz(recordings[0].rate)
    checks.check_length(recordings)
    checks.check_labels(recordings, labels)
    recipe = Recipe(PRESETS[preset], METHODS[method], factors)
    report = progress or (lambda stage, fraction: None)

    report("Checking the signal", 0.0)
    screening = screen(recordings, channels or recordings[0].channel_names)
    designs = recipe.preset.designs(rate_hz, len(screening.channel_names))

    def try_bank(number: int, design: BankDesign) -> _Trial:
        def advance(stage: str, fraction: float) -> None:
            report(stage, SCREENING_SHARE + (1 - SCREENING_SHARE) * (number + fraction) / len(designs))

        def advance_label(done: int, fraction: float) -> None:
            advance("Cross-validating", FEATURES_SHARE + (1 - FEATURES_SHARE) * (done + fraction) / len(labels))

        advance("Extracting features", 0)
        bank = fit_bank(replace(design, mains_hz=screening.mains_hz), recordings, screening.channel_names)
        timelines = [Timeline.lay_out(recordings, label, bank, LAGS) for label in labels]
        triggers = [_trigger(timeline, tolerance_s, lockout_s) for timeline in timelines]
        pieces = [extract_features(bank, recording) for recording in recordings]
        features = pieces.pop() if len(pieces) == 1 else np.concatenate(pieces)
        pieces.clear()
        views = recipe.preset.views(features, timelines[0])
        learnt = [
            learn(views, timeline, trigger, recipe, partial(advance_label, done))
            for done, (timeline, trigger) in enumerate(zip(timelines, triggers, strict=True))
        ]
        return _Trial(bank, timelines, triggers, learnt)

    trials = [try_bank(number, design) for number, design in enumerate(designs)]
    best = max(trials, key=lambda trial: sum(learnt.merits[-1] for learnt in trial.learnt))
    readout = _readout(best.learnt)
    figures = {label: _figures(trials, output, best) for output, label in enumerate(labels)}
    switches = tuple(
        Switch(label, learnt.threshold, trigger.lockout_s, trigger.tolerance_s)
        for label, learnt, trigger in zip(labels, best.learnt, best.triggers, strict=True)
    )
    warnings = [warning for recording in recordings for warning in recording.warnings] + screening.warnings
    notes = {
        "preset": preset,
        "method": method,
        "factors": readout.factors,
        "cv_f1": float(np.mean([each["cv_f1"] for each in figures.values()])),
        "chance_f1": float(np.mean([each["chance_f1"] for each in figures.values()])),
        "warnings": warnings + [text for label in labels for text in _warnings(label, figures[label])],
        "labels": figures,
    }
    model = Model(best.bank, readout, switches, notes)
    return model.with_hop(hop_s) if hop_s else model


def _distinct(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _trigger(timeline: Timeline, tolerance_s: float | None, lockout_s: float | None) -> Trigger:
    if lockout_s is None:
        # A low quantile, so that one bounce of the pedal does not set the lockout.
        close_s = float(np.quantile(np.diff(timeline.events_s), 0.1))
        lockout_s = LOCKOUT_S if close_s >= LOCKOUT_S else max(round(0.8 * close_s, 1), LEAST_LOCKOUT_S)
    return Trigger(timeline.hop_s, float(lockout_s), float(tolerance_s or TOLERANCE_S))


def _readout(learnt: Sequence[Learnt]) -> Readout:
    lag, band, channel = zip(*(each for switch in learnt for each in switch.filters), strict=True)
    mix = block_diag(*(switch.mix for switch in learnt))
    return Readout.quantise(channel, band, lag, mix, [switch.bias for switch in learnt])


def _figures(trials: Sequence[_Trial], output: int, best: _Trial) -> dict[str, Any]:
    """How one switch did on held-out blocks, each run on the bank that the other blocks favour."""
    rivals = [trial.learnt[output] for trial in trials]
    detections_s = np.concatenate(
        [
            rivals[np.argmax([rival.merits[fold] for rival in rivals])].detections_s[fold]
            for fold in range(len(rivals[0].detections_s))
        ]
    )
    timeline = best.timelines[output]
    duration_s = len(timeline.usable) * timeline.hop_s
    scores = score_detections(detections_s, timeline.events_s, duration_s, best.triggers[output].tolerance_s)
    return {
        "events": len(timeline.events_s),
        "factors": len(best.learnt[output].filters),
        "cv_f1": scores.f1,
        "cv_op": scores.op,
        "cv_tpr": scores.tpr,
        "cv_ppv": scores.ppv,
        "cv_fp_per_min": scores.fp_per_min,
        "cv_delay_s": float(np.median(scores.delays_s)) if scores.tp else None,
        "chance_f1": scores.chance_f1,
        "lucky_f1": _lucky_f1(scores.chance_f1, len(detections_s), len(timeline.events_s)),
    }


def _lucky_f1(chance_f1: float, detections: int, events: int) -> float:
    """The most that luck is likely to score, if it hits each event independently at the chance rate.

    The spread of the circular shifts will not do: with regular events, some shifts line up again.
    """
    hit_rate = min(chance_f1 * (detections + events) / 2 / events, 1)
    hits = np.searchsorted(bdtr(np.arange(events), events, hit_rate), LUCK_QUANTILE)
    return min(2 * int(hits) / (detections + events), 1)


def _warnings(label: str, figures: dict[str, Any]) -> list[str]:
    warnings = []
    if figures["events"] < ENOUGH_EVENTS:
        warnings.append(
            f'Only {figures["events"]} "{label}" events could be used, so the model and its figures are '
            f"uncertain. Record {ENOUGH_EVENTS} or more."
        )
    if figures["cv_f1"] <= figures["lucky_f1"]:
        warnings.append(
            f'The "{label}" detector is no better than chance: its cross-validated F1 is '
            f"{figures['cv_f1']:.2f}, and luck alone can reach {figures['lucky_f1']:.2f}. "
            "Check the electrodes and the events' times before it gives rewards."
        )
    return warnings
