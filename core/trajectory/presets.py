"""The features that a trajectory is decoded from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from brainswitch.core.detector.design import BankDesign

STEP_S = 0.1
HOP_S = 0.02  # the bank runs more often than the decoder, and a step's bin is the mean of its hops
CHEWING_SD = 0.5
LEAST_CHANNELS_TO_TELL_CHEWING = 8  # on fewer, a real rhythm too rises on nearly all at once


@dataclass(frozen=True)
class TrajectoryPreset:
    designs: Callable[[float, int], list[BankDesign]]  # (internal rate, channels) -> banks to choose from
    bins: int
    whiten: bool
    most_factors: int
    folds: int


def _bank(bands_hz: list[float], channels: int) -> BankDesign:
    hold_sd = CHEWING_SD if channels >= LEAST_CHANNELS_TO_TELL_CHEWING else 0
    reference = "average" if channels > 1 else "none"
    return BankDesign(tuple(bands_hz), log=True, reference=reference, hop_s=HOP_S, wavelet="morlet", hold_sd=hold_sd)


def _paper_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    return [_bank([float(hz) for hz in range(10, 151, 10) if hz < rate_hz / 2], channels)]


def _auto_designs(rate_hz: float, channels: int) -> list[BankDesign]:
    bank = _bank(np.geomspace(4, min(200, 0.4 * rate_hz), 19).round(2).tolist(), channels)
    bank = replace(bank, slow_band=True, mains_notches=3, cycles=3)  # six cycles of theta would lag by 0.4 s
    return [bank, replace(bank, reference="none")] if channels > 1 else [bank]


PRESETS = {
    "auto": TrajectoryPreset(_auto_designs, bins=20, whiten=True, most_factors=8, folds=5),
    "paper": TrajectoryPreset(_paper_designs, bins=10, whiten=False, most_factors=12, folds=10),
}
