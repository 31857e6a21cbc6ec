"""Training recordings laid end to end as one run of hops, with their events and cross-validation folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.fitting import usable_hops
from brainswitch.core.errors import InputError
from brainswitch.core.evaluation import Fold, ScoredTime, blocked_folds
from brainswitch.core.recording import Floats, Mask, Recording
from brainswitch.core.scoring import Scores, score_detections

FOLDS = 5
LEAST_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Timeline:
    """Times count from the end of hop 0, so that hop k is at k * hop_s."""

    hop_s: float
    window_hops: int  # how far back an epoch reaches, filters included
    usable: Mask  # hops that the live loop would trust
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
                f"{(bank.settle_hops + lags) * bank.hop_s:.1f} s after its start or a long gap, and calibration needs "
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

    def events_in(self, hops: Mask) -> Floats:
        return self.events_s[hops[self.event_hops]]

    def since_nearest_event_s(self) -> Floats:
        """For each hop; negative before the event."""
        times_s = np.arange(len(self.usable)) * self.hop_s
        nearest = np.searchsorted((self.events_s[:-1] + self.events_s[1:]) / 2, times_s)
        return np.asarray(times_s - self.events_s[nearest])

    def score(self, detections_s: ArrayLike, scored: Mask, tolerance_s: float) -> Scores:
        """`scored` marks the hops at which a detection could have come."""
        duration_s, scored_time = len(self.usable) * self.hop_s, ScoredTime.of_steps(scored, self.hop_s)
        return score_detections(detections_s, self.events_s, duration_s, tolerance_s, scored_time)

    def folds(self) -> list[Fold]:
        return blocked_folds(self.usable, self.event_hops, FOLDS, self.window_hops)

    def folds_and_model(self) -> list[Fold]:
        return [*self.folds(), Fold.holding_out_nothing(self.usable)]
