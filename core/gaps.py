"""The one rule for when lost samples spoil a decoder's window."""

from collections import deque
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.recording import Mask, Recording

BRIDGED_GAP_S = 0.02  # Holding the last value for this long hardly disturbs the bands.
MAX_LOST_SHARE = 0.1  # Of one window. An ordinary radio link loses under 1%.

Damage = Literal["gap", "heavy-loss"]


class GapRule:
    """Judges a stream's gaps, in order. A short gap is bridged, unless short gaps fill too much of a window."""

    def __init__(self, rate_hz: float, window_samples: int) -> None:
        self._window_samples = window_samples
        self._bridged_samples = BRIDGED_GAP_S * rate_hz
        self._most_lost_samples = max(MAX_LOST_SHARE * window_samples, self._bridged_samples)
        self._gap = range(0)  # the newest, which may still be growing
        self._bridged: deque[range] = deque()  # earlier short gaps that reach into the window

    def judge(self, start: int, stop: int) -> Damage | None:
        """Take the samples from `start` up to `stop` as lost. A gap may come in several pieces.

        If there is damage, no result can be trusted until a whole window has followed `stop`.
        """
        if start == self._gap.stop:
            start = self._gap.start
        elif 0 < len(self._gap) <= self._bridged_samples:
            self._bridged.append(self._gap)
        self._gap = range(start, stop)
        first = stop - self._window_samples
        while self._bridged and self._bridged[0].stop <= first:
            self._bridged.popleft()
        lost_samples = sum(gap.stop - max(gap.start, first) for gap in (*self._bridged, self._gap))
        if len(self._gap) > self._bridged_samples:
            return "gap"
        return "heavy-loss" if lost_samples > self._most_lost_samples else None

    @property
    def lost_share(self) -> float:
        """After heavy loss: the share of the samples that have been lost since the window's first gap."""
        first, *later = *self._bridged, self._gap
        return sum(map(len, later)) / (self._gap.stop - first.stop)


def gap_spans_s(recording: Recording) -> list[tuple[float, float]]:
    """Each gap's start and stop, in order. A gap of unknown length counts as too long to bridge."""
    gaps = sorted(event for event in recording.events if event.label == "gap")
    return [(gap.onset_s, gap.onset_s + (gap.duration_s or 2 * BRIDGED_GAP_S)) for gap in gaps]


def trusted(recording: Recording, newest_samples: NDArray[np.intp], window_samples: int) -> Mask:
    """Which of the windows that end at those rising samples the live loop would have trusted."""
    rule, is_trusted = GapRule(recording.rate, window_samples), np.ones(len(newest_samples), bool)
    for start_s, stop_s in gap_spans_s(recording):
        start, stop = round(start_s * recording.rate), round(stop_s * recording.rate)
        if rule.judge(start, stop):
            is_trusted[slice(*np.searchsorted(newest_samples, [start, stop + window_samples]))] = False
    return is_trusted
