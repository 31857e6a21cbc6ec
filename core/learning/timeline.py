"""Training recordings laid end to end as one run of hops, with their events and cross-validation folds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.detector.bank import Bank
from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats, Recording

FOLDS = 10
LEAST_EVENTS = 5

Mask = NDArray[np.bool_]


def usable_hops(recording: Recording, bank: Bank, lags: int) -> Mask:
    """Those whose epoch touches neither a gap nor the start."""
    settle_hops = bank.settle_hops + lags
    usable = np.arange(recording.samples // bank.hop_samples) >= settle_hops
    for gap in (event for event in recording.events if event.label == "gap"):
        first = math.floor(gap.onset_s / bank.hop_s)
        last = math.ceil((gap.onset_s + gap.duration_s) / bank.hop_s)
        usable[max(first, 0) : max(last + settle_hops, 0)] = False
    return usable


@dataclass(frozen=True, eq=False)
class Fold:
    held_out: slice
    training: Mask  # usable hops whose windows share no sample with a held-out one


@dataclass(frozen=True, eq=False)
class Timeline:
    """Times count from the end of hop 0, so that hop k is at k * hop_s."""

    hop_s: float
    window_hops: int  # how far back an epoch reaches, filters included
    usable: Mask  # hops whose epoch touches no gap and no recording's edge
    events_s: Floats  # those at usable hops

    @classmethod
    def lay_out(cls, recordings: Sequence[Recording], label: str, bank: Bank, lags: int) -> Self:
        masks: list[Mask] = []
        events_s = []
        for recording in recordings:
            usable = usable_hops(recording, bank, lags)
            onsets_s = np.unique(recording.onsets_s(label)) - (bank.hop_samples - 1) / bank.rate_hz
            inside = np.isin(np.rint(onsets_s / bank.hop_s), np.flatnonzero(usable))
            events_s.append(onsets_s[inside] + sum(map(len, masks)) * bank.hop_s)
            masks.append(usable)
        timeline = cls(bank.hop_s, bank.kernel_hops + lags, np.concatenate(masks), np.concatenate(events_s))
        if len(timeline.events_s) < LEAST_EVENTS:
            raise InputError(
                f'Too few "{label}" events: {len(timeline.events_s)} lie within the signal and over '
                f"{(bank.settle_hops + lags) * bank.hop_s:.1f} s after its start or a gap, and calibration needs "
                f"{LEAST_EVENTS}. Record more, ideally 50, or give several recordings."
            )
        if not all(fold.training[timeline.event_hops].any() for fold in timeline.folds()):
            raise InputError(
                f'The "{label}" events all fall within a few seconds, so none can be held out for '
                "cross-validation. Record for longer, and check that their times are in seconds."
            )
        return timeline

    @property
    def event_hops(self) -> NDArray[np.intp]:
        return np.asarray(np.rint(self.events_s / self.hop_s), np.intp)

    def since_nearest_event_s(self) -> Floats:
        """For each hop; negative before the event."""
        times_s = np.arange(len(self.usable)) * self.hop_s
        nearest = np.searchsorted((self.events_s[:-1] + self.events_s[1:]) / 2, times_s)
        return np.asarray(times_s - self.events_s[nearest])

    def folds(self) -> list[Fold]:
        """Blocks with equal shares of the events, cut midway between two."""
        groups = np.array_split(self.event_hops, min(FOLDS, len(self.events_s)))
        cuts = [int(before[-1] + after[0]) // 2 for before, after in pairwise(groups)]
        folds = []
        for start, stop in pairwise([0, *cuts, len(self.usable)]):
            training = self.usable.copy()
            training[max(start - self.window_hops, 0) : stop + self.window_hops] = False
            folds.append(Fold(slice(start, stop), training))
        return folds
