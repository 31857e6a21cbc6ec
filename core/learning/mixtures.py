"""Learns the bank's spatial filters, or mixtures: common spatial patterns of each band's complex coefficients.

A mixture is a weighted sum of the electrodes whose power changes most around the events. Finding it uses the
labels, so each fold gets mixtures of its own, from its training hops alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh
from scipy.ndimage import gaussian_filter1d

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.fitting import extract_coefficients, extract_features, standardise
from brainswitch.core.learning.aim import Aim
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.recording import Floats, Mask, Recording

FALLING, RISING = 2, 1  # mixtures in each band: rhythms fade with movement, and high bands grow
BAND_SPREAD = 2.0  # in bands; neighbouring bands share their sources, so they pool their covariances
SHRINKAGE = 1e-3  # little, because the best mixtures are far quieter than the electrodes
MOST_HOPS = 2000  # of each state, however long the recording


class Contrast(NamedTuple):
    """Two spans of time, in seconds after the event, whose power a mixture should tell apart."""

    active_s: tuple[float, float]
    rest_s: tuple[float, float]


PREPARING = Contrast((-0.6, 0.3), (-3.0, -1.0))
MOVING = Contrast((0.3, 2.5), (-2.5, 0.0))  # outlasts most tolerances: more signal gives steadier covariances


@dataclass(frozen=True, eq=False)
class FoldMixtures:
    weights: Floats  # magnitude bands x mixtures x channels
    features: NDArray[np.int16]  # hops x bands x mixtures, from the C core; held-out hops included


def contrast_for(aim: Aim) -> Contrast:
    return MOVING if aim.peak_s > MOVING.active_s[0] else PREPARING


def learn_mixtures(
    bank: Bank, recordings: Sequence[Recording], timeline: Timeline, aims: Sequence[Aim]
) -> dict[Contrast, list[FoldMixtures]]:
    """For each contrast that those aims need, the mixtures of each fold and then of the model."""
    contrasts, folds = sorted(set(map(contrast_for, aims))), timeline.folds_and_model()
    since_s, allowed = timeline.since_nearest_event_s(), timeline.usable
    if aims[0].latest_s < aims[0].tolerance_s:
        allowed = allowed & (since_s <= aims[0].latest_s)
    states = [[_thinned(allowed & (since_s > first) & (since_s <= last)) for first, last in each] for each in contrasts]
    sampled = np.any(states, axis=(0, 1))
    coefficients = extract_coefficients(bank, recordings, sampled)
    weights = [
        _extreme_mixtures(*(_covariances(coefficients[(state & fold.training)[sampled]]) for state in pair))
        for pair in states
        for fold in folds
    ]

    # One bank holds the mixtures of every fold, so that one pass over the signal serves them all.
    mixing = standardise(bank.with_mixtures(np.concatenate(weights, axis=1)), recordings)
    features = extract_features(mixing, *recordings, columns=slice(len(bank.channel_names), None))
    found = map(FoldMixtures, weights, np.split(features, len(weights), axis=2))
    return {contrast: list(islice(found, len(folds))) for contrast in contrasts}


def _thinned(hops: Mask) -> Mask:
    return np.asarray(hops & (np.cumsum(hops) % (1 + int(hops.sum()) // MOST_HOPS) == 0))


def _covariances(coefficients: NDArray[np.int32]) -> Floats:
    """Bands x channels x channels. Mixtures have real weights, so the real and imaginary parts count as two samples."""
    hops, bands, _, channels = coefficients.shape
    samples = coefficients.swapaxes(0, 1).astype(np.float64, order="C").reshape(bands, 2 * hops, channels)
    return np.asarray(samples.swapaxes(1, 2) @ samples / max(hops, 1))


def _extreme_mixtures(active: Floats, rest: Floats) -> Floats:
    """Bands x mixtures x channels: those whose power falls most from rest, and those whose power rises most."""
    channels = active.shape[1]
    power = np.trace(active + rest, axis1=1, axis2=2)[:, None, None] / channels + 1
    change, total = (gaussian_filter1d(each / power, BAND_SPREAD, axis=0) for each in (active - rest, active + rest))
    ends = [*range(min(FALLING, channels - RISING)), *range(-RISING, 0)]
    return np.array([eigh(a, b + SHRINKAGE * np.eye(channels))[1].T[ends] for a, b in zip(change, total, strict=True)])
