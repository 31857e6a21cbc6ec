"""Trains every switch on each bank that the preset offers, and keeps the bank that validates best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.design import BankDesign, internal_rate_hz
from brainswitch.core.detector.fitting import extract_features, fit_bank
from brainswitch.core.detector.readout import Classifier, Readout
from brainswitch.core.detector.references import Layout, with_reference
from brainswitch.core.learning.figures import label_figures
from brainswitch.core.learning.presets import LAGS
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.validation import Learnt, Recipe, learn
from brainswitch.core.model import Model, Switch
from brainswitch.core.progress import Progress, within
from brainswitch.core.recording import Recording

TOLERANCE_S, LOCKOUT_S, LEAST_LOCKOUT_S = 1.5, 5.0, 0.5


@dataclass(frozen=True)
class CalibrationJob:
    """None leaves a choice to the preset, or to the data."""

    recordings: Sequence[Recording]
    labels: Sequence[str]
    channel_names: Sequence[str]
    recipe: Recipe
    mains_hz: float
    reference: str | None
    wavelet: str | None
    layout: Layout
    tolerance_s: float | None
    lockout_s: float | None

    def designs(self) -> list[BankDesign]:
        offered = self.recipe.preset.designs(internal_rate_hz(self.recordings[0].rate), len(self.channel_names))
        if self.reference:
            offered = [with_reference(offered[0], self.reference, self.channel_names, self.layout)]
        return [replace(each, mains_hz=self.mains_hz, wavelet=self.wavelet or each.wavelet) for each in offered]

    def trigger(self, timeline: Timeline) -> Trigger:
        lockout_s = self.lockout_s
        if lockout_s is None:
            # A low quantile, so that one bounce of the pedal does not set the lockout.
            close_s = float(np.quantile(np.diff(timeline.events_s), 0.1))
            lockout_s = LOCKOUT_S if close_s >= LOCKOUT_S else max(round(0.8 * close_s, 1), LEAST_LOCKOUT_S)
        return Trigger(timeline.hop_s, float(lockout_s), float(self.tolerance_s or TOLERANCE_S))


@dataclass(frozen=True, eq=False)
class _Trial:
    bank: Bank
    timelines: list[Timeline]  # these two have an entry for each label
    learnt: list[Learnt]


def train(task: CalibrationJob, progress: Progress) -> Model:
    """The model's notes hold only each label's figures."""
    designs = task.designs()
    trials = [
        _try_bank(task, design, within(progress, number / len(designs), (number + 1) / len(designs)))
        for number, design in enumerate(designs)
    ]
    best = max(trials, key=lambda trial: sum(learnt.merits[-1] for learnt in trial.learnt))
    switches, figures = [], {}
    for output, (label, timeline, learnt) in enumerate(zip(task.labels, best.timelines, best.learnt, strict=True)):
        trigger = task.trigger(timeline)
        switches.append(Switch(label, learnt.threshold, trigger.lockout_s, trigger.tolerance_s))
        figures[label] = label_figures([trial.learnt[output] for trial in trials], learnt, timeline, trigger)
    return Model(best.bank, _readout(best.learnt), tuple(switches), {"labels": figures})


def _try_bank(task: CalibrationJob, design: BankDesign, progress: Progress) -> _Trial:
    progress("Extracting features", 0)
    bank = fit_bank(design, task.recordings, task.channel_names)
    timelines = [Timeline.lay_out(task.recordings, label, bank, LAGS) for label in task.labels]
    views = task.recipe.preset.views(extract_features(bank, *task.recordings), timelines[0])
    marks = np.linspace(0.25, 1, len(timelines) + 1)
    learnt = [
        learn(
            views, timeline, task.trigger(timeline), task.recipe, partial(within(progress, *span), "Cross-validating")
        )
        for timeline, *span in zip(timelines, marks, marks[1:], strict=False)
    ]
    return _Trial(bank, timelines, learnt)


def _readout(learnt: Sequence[Learnt]) -> Readout:
    lag, band, channel = zip(*(each for switch in learnt for each in switch.filters), strict=True)
    own_factors = np.split(np.eye(len(lag)), np.cumsum([len(switch.filters) for switch in learnt])[:-1], axis=1)
    rules = [each.rule.after(own, np.zeros(own.shape[1])) for each, own in zip(learnt, own_factors, strict=True)]
    heads = [
        Classifier(output, rule.unit_mix, rule.unit_bias, rule.weights, rule.centres)
        for output, rule in enumerate(rules)
        if rule.unit_mix is not None
    ]
    return Readout.quantise(channel, band, lag, [rule.linear for rule in rules], [rule.bias for rule in rules], heads)
