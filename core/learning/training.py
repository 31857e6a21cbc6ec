"""Trains every switch on each bank that the job offers, and keeps the bank that validates best."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.fitting import extract_features, fit_bank, standardise
from brainswitch.core.detector.readout import Classifier, Readout
from brainswitch.core.learning.aim import Aim
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.figures import label_figures
from brainswitch.core.learning.job import Goal, TrainingJob
from brainswitch.core.learning.mixtures import contrast_for, learn_mixtures
from brainswitch.core.learning.peak import AimChoice, choose_aim
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.validation import Learnt, Lesson, learn
from brainswitch.core.model import Model, Switch
from brainswitch.core.progress import Progress, within

FoldWavelets = Sequence[Sequence[str]]  # for each goal, the wavelet that each fold ranks first


@dataclass(frozen=True, eq=False)
class _Trial:
    bank: Bank
    timelines: list[Timeline]  # these three have an entry for each goal
    choices: list[AimChoice]
    learnt: list[Learnt]


def train(job: TrainingJob, progress: Progress, fold_wavelets: FoldWavelets | None = None) -> Model:
    """The model's notes hold only each label's figures.

    The model has the first design's wavelet. A design with another serves only the folds that ranked it first.
    """
    trials: list[_Trial] = []
    for number, design in enumerate(job.designs):
        part = within(progress, number / len(job.designs), (number + 1) / len(job.designs))
        trials.append(_try_bank(job, design, trials[0] if trials else None, part))

    def having(wavelet: str) -> list[_Trial]:
        return [trial for trial in trials if trial.bank.design.wavelet == wavelet]

    wavelet = job.designs[0].wavelet
    best = max(having(wavelet), key=lambda trial: sum(learnt.correlations[-1] for learnt in trial.learnt))
    switches, figures = [], {}
    for output, (goal, timeline, learnt) in enumerate(zip(job.goals, best.timelines, best.learnt, strict=True)):
        detections_s = []
        for fold in range(len(learnt.detections_s)):  # each on the bank that the other folds favour
            rivals = [each.learnt[output] for each in having(fold_wavelets[output][fold] if fold_wavelets else wavelet)]
            favourite = max(rivals, key=lambda rival: rival.correlations[fold])
            detections_s += best.choices[output].dissenting_s.get(fold, favourite.detections_s[fold])
        trigger = goal.trigger(timeline)
        switches.append(Switch(goal.label, learnt.threshold, trigger.lockout_s, trigger.tolerance_s))
        figures[goal.label] = label_figures(detections_s, learnt, timeline, trigger)
    return Model(*_assemble(job, best), tuple(switches), {"labels": figures})


def _try_bank(job: TrainingJob, design: BankDesign, first: _Trial | None, progress: Progress) -> _Trial:
    """Later banks keep the aims that the `first` chose, so that all are compared on the same targets."""
    progress("Extracting features", 0)
    bank = fit_bank(design, job.recordings, job.channel_names)
    timelines = [job.timeline(goal, bank) for goal in job.goals]
    views = job.recipe.preset.views(extract_features(bank, *job.recordings), timelines[0])
    marks, choices, learnt = np.linspace(0.15, 1, len(timelines) + 1), [], []
    for output, (goal, timeline) in enumerate(zip(job.goals, timelines, strict=True)):
        part = within(progress, *marks[output : output + 2])
        part("Cross-validating", 0)
        aims = [first.choices[output].aim] if first else job.aims(goal)
        lessons = _lessons(job, goal, bank, timeline, views, aims)
        choices.append(first.choices[output] if first else choose_aim(lessons, job.recipe.preset))
        lesson = lessons[aims.index(choices[-1].aim)]
        learnt.append(learn(lesson, job.recipe, partial(within(part, 0.4, 1), "Cross-validating")))
    return _Trial(bank, timelines, choices, learnt)


def _lessons(
    job: TrainingJob, goal: Goal, bank: Bank, timeline: Timeline, views: Sequence[Epochs], aims: Sequence[Aim]
) -> list[Lesson]:
    """One for each aim."""
    lesson, views_of = partial(Lesson, timeline, goal.trigger(timeline)), job.recipe.preset.mixture_views
    # A mixture draws on every electrode, which would defeat a method that is there to select some.
    if not views_of or len(bank.channel_names) < 2 or job.recipe.method.selects_electrodes:
        no_views: list[list[Epochs]] = [[] for _ in timeline.folds_and_model()]
        return [lesson(aim, views, no_views, np.zeros(bank.mixtures_q30.shape)) for aim in aims]

    found = {}
    for contrast, by_fold in learn_mixtures(bank, job.recordings, timeline, aims).items():
        whitened = views_of(by_fold[-1].features, timeline)  # As for the electrodes, one whitening serves every fold.
        fold_views = [[replace(view, features=each.features) for view in whitened] for each in by_fold]
        found[contrast] = fold_views, by_fold[-1].weights
    return [lesson(aim, views, *found[contrast_for(aim)]) for aim in aims]


def _assemble(job: TrainingJob, trial: _Trial) -> tuple[Bank, Readout]:
    """One bank and readout for all the switches. The bank gets only the mixtures that some filter uses."""
    learnt, electrodes = trial.learnt, len(job.channel_names)
    lag, band, _ = zip(*(each for switch in learnt for each in switch.filters), strict=True)
    channel = [np.array([each.channel for each in switch.filters]) for switch in learnt]
    on_mixtures = block_diag(*(each[:, electrodes:] for each in channel))
    used, bank = on_mixtures.any(axis=0), trial.bank
    if used.any():
        mixtures = np.concatenate([each.mixtures for each in learnt], axis=1)
        bank = standardise(bank.with_mixtures(mixtures[:, used]), job.recordings)
    on_all = np.hstack([np.vstack([each[:, :electrodes] for each in channel]), on_mixtures[:, used]])

    own_factors = np.split(np.eye(len(lag)), np.cumsum([len(switch.filters) for switch in learnt])[:-1], axis=1)
    rules = [each.rule.after(own, np.zeros(own.shape[1])) for each, own in zip(learnt, own_factors, strict=True)]
    heads = [
        Classifier(output, rule.unit_mix, rule.unit_bias, rule.weights, rule.centres)
        for output, rule in enumerate(rules)
        if rule.unit_mix is not None
    ]
    mix, bias = [rule.linear for rule in rules], [rule.bias for rule in rules]
    return bank, Readout.quantise(on_all, band, lag, mix, bias, heads)
