"""The recipes that calibration can follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.detector.design import BankDesign
from brainswitch.core.learning.epochs import Epochs
from brainswitch.core.learning.thresholds import Measure
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.whitening import whiten
from brainswitch.core.recording import Floats

LAGS = 51  # 2 s of 40 ms hops
AUTO_BANDS, BANDS_PER_VIEW = 20, 4
TARGET_WIDTH_S = 0.4
THESIS_EVENT_EPOCHS, THESIS_OTHER_EPOCHS = 400, 1000


@dataclass(frozen=True)
class Preset:
    designs: Callable[[float, int], list[BankDesign]]  # (internal rate, channels) -> banks to choose from
    views: Callable[[NDArray[np.int16], Timeline], list[Epochs]]  # each is fitted separately
    targets: Callable[[Timeline, float], tuple[Floats, Floats]]  # (..., tolerance) -> target, weight by hop
    most_factors: int  # in a view
    blend: bool  # average the candidates, or else pick one
    measure: Measure  # what the threshold maximises,
    tune_on_replay: bool  # on the training data replayed, or else on out-of-fold scores,
    smoothing: float  # after this much smoothing


def _auto_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    bands_hz = np.geomspace(5, min(300, 0.4 * rate_hz), AUTO_BANDS).round(2)
    design = BankDesign(
        tuple(bands_hz.tolist()), slow_band=True, log=True, mains_notches=3, highpass_hz=0.25, wavelet="morlet"
    )
    # No weights can undo common noise once magnitudes are taken, nor restore a common signal.
    return [design, replace(design, reference="average")] if channels > 1 else [design]


def _auto_views(features: NDArray[np.int16], timeline: Timeline) -> list[Epochs]:
    """The slow band, all the others, and short runs of them, which differ in their sources and noise."""
    runs = [slice(first, first + BANDS_PER_VIEW) for first in range(1, features.shape[1], BANDS_PER_VIEW)]
    return [
        whiten(Epochs.plain(features, bands, LAGS), timeline.usable, timeline.hop_s)
        for bands in [slice(0, 1), slice(1, None), *runs]
    ]


def _auto_targets(timeline: Timeline, tolerance_s: float) -> tuple[Floats, Floats]:
    """A bump at each event. The score crosses its threshold on the way up, so the top comes a little late.

    Hops well past the top are left out until the tolerance ends, and are 0 from then on. The model thus
    gains nothing from chewing, which in closed loop would wait for the detection.
    """
    width_s = float(np.clip(0.4 * tolerance_s, timeline.hop_s, TARGET_WIDTH_S))
    since_s = timeline.since_nearest_event_s()
    bump = np.exp(-0.5 * (since_s / width_s - 0.75) ** 2)
    aftermath = (since_s > 1.25 * width_s) & (since_s <= tolerance_s)
    return bump, (timeline.usable & ~aftermath).astype(float)


def _thesis_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    bands_hz = tuple(float(hz) for hz in range(10, 301, 2) if hz < rate_hz / 2)
    return [BankDesign(bands_hz, reference="average" if channels > 1 else "none")]


def _thesis_views(features: NDArray[np.int16], timeline: Timeline) -> list[Epochs]:
    return [Epochs.plain(features, slice(None), LAGS)]


def _thesis_targets(timeline: Timeline, tolerance_s: float) -> tuple[Floats, Floats]:
    """1 at the events, which are repeated to make up their number, and 0 at random other times."""
    targets, weights = np.zeros((2, len(timeline.usable)))
    targets[timeline.event_hops] = 1
    others = np.random.default_rng(0).permutation(np.flatnonzero(timeline.usable & (targets == 0)))
    weights[others[:THESIS_OTHER_EPOCHS]] = 1
    weights[timeline.event_hops] = THESIS_EVENT_EPOCHS / len(timeline.events_s)
    return targets, weights


PRESETS = {
    "auto": Preset(
        _auto_designs,
        _auto_views,
        _auto_targets,
        most_factors=5,
        blend=True,
        measure="f1",
        tune_on_replay=False,
        smoothing=0.07,
    ),
    "thesis": Preset(
        _thesis_designs,
        _thesis_views,
        _thesis_targets,
        most_factors=10,
        blend=False,
        measure="op",
        tune_on_replay=True,
        smoothing=0,
    ),
}
