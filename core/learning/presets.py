"""The recipes that calibration can follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.detector.design import BankDesign
from brainswitch.core.learning.aim import Aim, possible_aims
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.thresholds import Measure
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.whitening import whiten
from brainswitch.core.recording import Floats

LAGS = 51  # 2 s of 40 ms hops
AUTO_BANDS, BANDS_PER_VIEW, BANDS_PER_MIXTURE_VIEW = 20, 4, 7
THESIS_EVENT_EPOCHS, THESIS_OTHER_EPOCHS = 400, 1000


@dataclass(frozen=True)
class Preset:
    designs: Callable[[float, int], list[BankDesign]]  # (internal rate, channels) -> banks to choose from
    views: Callable[[NDArray[np.int16], Timeline], list[Epochs]]  # of the electrodes; each is fitted separately
    mixture_views: Callable[[NDArray[np.int16], Timeline], list[Epochs]] | None  # None: no spatial filters
    aims: Callable[[float, float], list[Aim]]  # (latest, tolerance) -> those to choose from
    targets: Callable[[Aim, Timeline], tuple[Floats, Floats]]  # each hop's target and weight
    most_factors: int  # in a view
    blend: bool  # average the candidates, or else pick one
    measure: Measure  # what the threshold maximises


def _auto_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    bands_hz = np.geomspace(5, min(300, 0.4 * rate_hz), AUTO_BANDS).round(2)
    design = BankDesign(
        tuple(bands_hz.tolist()),
        slow_band=True,
        log=True,
        mains_notches=3,
        highpass_hz=0.25,
        wavelet="morlet",
        slow_kernel_s=0.2,
        longest_wavelet_s=0.3,
    )
    # No weights can undo common noise once magnitudes are taken, nor restore a common signal.
    return [design, replace(design, reference="average")] if channels > 1 else [design]


def _auto_views(features: NDArray[np.int16], timeline: Timeline) -> list[Epochs]:
    """The slow band, all the others, and short runs of them, which differ in their sources and noise."""
    runs = [slice(first, first + BANDS_PER_VIEW) for first in range(1, features.shape[1], BANDS_PER_VIEW)]
    return _whitened(features, [slice(0, 1), slice(1, None), *runs], timeline)


def _auto_mixture_views(features: NDArray[np.int16], timeline: Timeline) -> list[Epochs]:
    """All the magnitude bands, and then the low, middle and high ones."""
    runs = [
        slice(first, first + BANDS_PER_MIXTURE_VIEW) for first in range(1, features.shape[1], BANDS_PER_MIXTURE_VIEW)
    ]
    return _whitened(features, [slice(1, None), *runs], timeline)


def _whitened(features: NDArray[np.int16], runs: list[slice], timeline: Timeline) -> list[Epochs]:
    return [whiten(Epochs.plain(features, bands, LAGS), timeline.usable, timeline.hop_s) for bands in runs]


def _thesis_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    bands_hz = tuple(float(hz) for hz in range(10, 301, 2) if hz < rate_hz / 2)
    return [BankDesign(bands_hz, reference="average" if channels > 1 else "none")]


def _thesis_views(features: NDArray[np.int16], timeline: Timeline) -> list[Epochs]:
    return [Epochs.plain(features, slice(None), LAGS)]


def _thesis_aims(latest_s: float, tolerance_s: float) -> list[Aim]:
    return [Aim(min(latest_s, 0.0), 0.0, latest_s, tolerance_s)]


def _thesis_targets(aim: Aim, timeline: Timeline) -> tuple[Floats, Floats]:
    """1 at the events, which are repeated to make up their number, and 0 at random other times."""
    targets, weights = np.zeros((2, len(timeline.usable)))
    # Rounded down, so that an epoch ends before the reward that follows its event.
    peaks = np.floor((timeline.events_s + aim.peak_s) / timeline.hop_s).astype(np.intp).clip(0)
    targets[peaks] = 1
    others = np.random.default_rng(0).permutation(np.flatnonzero(aim.visible(timeline) & (targets == 0)))
    weights[others[:THESIS_OTHER_EPOCHS]] = 1
    weights[peaks] = THESIS_EVENT_EPOCHS / len(timeline.events_s)
    return targets, weights


PRESETS = {
    "auto": Preset(
        _auto_designs,
        _auto_views,
        _auto_mixture_views,
        possible_aims,
        Aim.bump,
        most_factors=5,
        blend=True,
        measure="f1",
    ),
    "thesis": Preset(
        _thesis_designs, _thesis_views, None, _thesis_aims, _thesis_targets, most_factors=10, blend=False, measure="op"
    ),
}
