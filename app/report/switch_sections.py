"""Sections about one detector, from a replay or from its cross-validation."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from brainswitch.core.model import Model
from brainswitch.report import plots
from brainswitch.report.page import Headline, PageTable, Section
from brainswitch.report.run import DetectorReplay

CURVES, DELAYS, TRACE = "ROC and precision-recall", "Delay", "Score and detections"
SWEEP = (
    "Each point is a threshold, from the median score to the highest. "
    "The curves turn back at low thresholds, where a false detection locks the true one out."
)
ON_TRAINING = "replayed on training data"


def replay_headline(run: DetectorReplay, basis: str) -> Headline:
    name, scores = f"{run.switch.label}, {basis}", run.outcome.scores
    if scores is None:
        return Headline(name, "No F1", [f"{len(run.outcome.detections_s)} detections, and no events to score them by"])
    counts = f"{scores.tp} right, {scores.fp} false ({scores.fp_per_min:.2f} a minute), {scores.fn} missed"
    return _headline(name, scores.f1, scores.f1_interval, scores.chance_f1, counts)


def validation_headline(label: str, figures: Mapping[str, Any]) -> Headline:
    counts = f"{figures['cv_tpr']:.0%} of {figures['events']} found, {figures['cv_fp_per_min']:.2f} false a minute"
    name = f"{label}, cross-validated"
    return _headline(name, figures["cv_f1"], figures["cv_f1_interval"], figures["chance_f1"], counts)


def replay_sections(run: DetectorReplay, basis: str) -> list[Section]:
    if not (scores := run.outcome.scores) or not len(run.scores):
        return [Section(title, "There are no events to compare the scores with.") for title in (CURVES, DELAYS)]
    figure = plots.svg(lambda figure: plots.curves(figure, run.curve(), scores.fpr, scores.tpr, scores.ppv))
    rates = [f"{rate:.1%}" for rate in (scores.tpr, scores.ppv, scores.fpr, scores.err, scores.op)]
    return [
        Section(f"{CURVES}, {basis}", SWEEP, PageTable(["TPR", "PPV", "FPR", "ERR", "OP"], [rates]), figure),
        _delays(f"{DELAYS}, {basis}", scores.delays_s, run.switch.tolerance_s),
    ]


def validation_sections(figures: Mapping[str, Any] | None, tolerance_s: float) -> list[Section]:
    if not figures:
        return [Section(title, "The model holds no cross-validation. Calibrate again.") for title in (CURVES, DELAYS)]
    curve, tpr, ppv = figures["cv_curve"], figures["cv_tpr"], figures["cv_ppv"]
    figure = plots.svg(lambda figure: plots.curves(figure, curve, None, tpr, ppv))
    return [
        Section(f"{CURVES}, cross-validated", SWEEP, figure=figure),
        _delays(f"{DELAYS}, cross-validated", figures["cv_delays_s"], tolerance_s),
    ]


def score_trace(run: DetectorReplay, basis: str) -> Section:
    if not len(run.scores):
        return Section(TRACE, "The recording ends before the first decision.")
    text = (
        f"The whole of {run.recording.name}, and the score around up to {plots.MAX_SWEEPS} events. The detector "
        f"starts with a threshold of {run.switch.threshold:.3g} and a lockout of {run.switch.lockout_s:g} s."
    )
    return Section(f"{TRACE}, {basis}", text, figure=plots.svg(lambda figure: plots.score_trace(figure, run), 3.6))


def influence(model: Model, output: int) -> Section:
    text = "Where the model's absolute weights lie. A weight may serve to cancel noise, so it need not mark a source."
    return Section("Influence", text, figure=plots.svg(lambda figure: plots.influences(figure, model, output), 2.8))


def _headline(name: str, f1: float, interval: Sequence[float], chance_f1: float, counts: str) -> Headline:
    beside = f"95% interval {interval[0]:.2f} to {interval[1]:.2f}; chance {chance_f1:.2f}"
    return Headline(name, f"F1 {f1:.2f}", [beside, counts])


def _delays(title: str, delays_s: Sequence[float], tolerance_s: float) -> Section:
    if not delays_s:
        return Section(title, f"No detection came within {tolerance_s:g} s of an event.")
    text = f"The median of {len(delays_s)} is {statistics.median(delays_s):+.2f} s. Below 0, the detection came first."
    return Section(title, text, figure=plots.svg(lambda figure: plots.delays(figure, delays_s, tolerance_s), 2.2))
