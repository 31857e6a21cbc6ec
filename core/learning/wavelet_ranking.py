"""Ranks the wavelets as the thesis does: by the largest correlation of any coefficient with the events."""

from dataclasses import replace

import numpy as np

from brainswitch.core.detector.fitting import extract_features, fit_bank
from brainswitch.core.detector.wavelets import SPECTRA
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.presets import LAGS
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.training import CalibrationJob
from brainswitch.core.progress import Progress

BEST = "best"


def rank_wavelets(task: CalibrationJob, progress: Progress) -> dict[str, float]:
    """Best first. With several labels, each wavelet has the mean of its figures."""
    figures = {}
    for number, name in enumerate(SPECTRA):
        progress("Ranking wavelets", number / len(SPECTRA))
        bank = fit_bank(replace(task.designs()[-1], wavelet=name, slow_band=False), task.recordings, task.channel_names)
        epochs = Epochs.plain(extract_features(bank, *task.recordings), slice(None), LAGS)
        timelines = [Timeline.lay_out(task.recordings, label, bank, LAGS) for label in task.labels]
        figures[name] = float(np.mean([_largest_correlation(task, epochs, timeline) for timeline in timelines]))
    return dict(sorted(figures.items(), key=lambda item: -item[1]))


def _largest_correlation(task: CalibrationJob, epochs: Epochs, timeline: Timeline) -> float:
    """The features are standardised, so it is enough to standardise the target."""
    targets, weights = task.recipe.preset.targets(timeline, task.trigger(timeline).tolerance_s)
    share = weights / weights.sum()
    centred = targets - share @ targets
    return float(np.abs(epochs.correlate((share * centred)[:, None])).max() / np.sqrt(share @ centred**2))
