"""Ranks the wavelets as the thesis does: by the largest correlation of any coefficient with the events."""

from dataclasses import dataclass, replace

import numpy as np

from brainswitch.core.detector.fitting import extract_features, fit_bank
from brainswitch.core.detector.wavelets import SPECTRA
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.job import Goal, TrainingJob
from brainswitch.core.learning.presets import LAGS
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.progress import Progress
from brainswitch.core.recording import Floats

BEST = "best"


@dataclass(frozen=True)
class WaveletRanking:
    correlations: dict[str, float]  # on all the data, best first; with several labels, the mean of theirs
    fold_winners: list[list[str]]  # for each goal and fold, judged without the fold's held-out block

    @property
    def needed(self) -> list[str]:
        """The model's wavelet, and then any other that a fold must be scored with."""
        best = next(iter(self.correlations))
        return list(dict.fromkeys([best, *(name for winners in self.fold_winners for name in winners)]))


def rank_wavelets(job: TrainingJob, progress: Progress) -> WaveletRanking:
    names, figures = list(SPECTRA), []
    for number, name in enumerate(names):
        progress("Ranking wavelets", number / len(names))
        bank = fit_bank(replace(job.designs[-1], wavelet=name), job.recordings, job.channel_names)
        magnitudes = slice(int(bank.design.slow_band), None)
        epochs = Epochs.plain(extract_features(bank, *job.recordings), magnitudes, LAGS)
        figures.append([_largest_correlations(job, goal, epochs, job.timeline(goal, bank)) for goal in job.goals])
    by_goal = [np.array(each) for each in zip(*figures, strict=True)]  # each: wavelets x (the folds, the model)
    overall = np.mean([each[:, -1] for each in by_goal], axis=0)
    return WaveletRanking(
        {names[index]: float(overall[index]) for index in np.argsort(-overall, kind="stable")},
        [[names[index] for index in each[:, :-1].argmax(axis=0)] for each in by_goal],
    )


def _largest_correlations(job: TrainingJob, goal: Goal, epochs: Epochs, timeline: Timeline) -> Floats:
    """For each fold, and then for the model. The features are standardised, so only the target needs to be."""
    targets, weights = job.recipe.preset.targets(job.aims(goal)[0], timeline)
    shares = np.column_stack([weights * fold.training for fold in timeline.folds_and_model()])
    shares /= shares.sum(axis=0)
    centred = targets[:, None] - targets @ shares
    covariances = epochs.correlate(shares * centred)
    return np.asarray(np.abs(covariances).max(axis=(1, 2, 3)) / np.sqrt((shares * centred**2).sum(axis=0)))
