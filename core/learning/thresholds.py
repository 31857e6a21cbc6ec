"""From a stream of scores to detections, and the threshold that makes the best of them."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from brainswitch.core.detector.program import lockout_hops
from brainswitch.core.recording import Floats
from brainswitch.core.scoring import match

LEVELS = 64

Measure = Literal["f1", "op"]


@dataclass(frozen=True)
class Trigger:
    """The core's firing rule, and how its detections are judged. A score of -inf never fires."""

    hop_s: float
    lockout_s: float
    tolerance_s: float

    def fire(self, scores: Floats, threshold: float) -> list[int]:
        """The hops that reach the threshold outside a lockout."""
        lockout = lockout_hops(self.lockout_s, self.hop_s)
        above = np.flatnonzero(scores >= threshold).data  # bisects as fast as a list, without the copy
        fired, index = [], 0
        while index < len(above):
            fired.append(above[index])
            index = bisect_left(above, fired[-1] + lockout, index)
        return fired

    def tune(self, scores: Floats, events_s: Floats, measure: Measure, smoothing: float) -> float:
        """The threshold at the top of the measure's curve. Times count from the end of hop 0.

        With few events the curve is jagged and its highest spike is luck, so it is first smoothed,
        over `smoothing` times the range of the scores.
        """
        live = scores[np.isfinite(scores)]
        levels = np.linspace(np.median(live), live.max(), LEVELS)
        events = events_s.tolist()
        curve = []
        for level in levels:
            fired_s = [hop * self.hop_s for hop in self.fire(scores, level)]
            hits = len(match(fired_s, events, self.tolerance_s))
            f1 = 2 * hits / (len(fired_s) + len(events))
            curve.append(f1 if measure == "f1" else (hits / len(fired_s) + hits / max(1, len(events))) / 2)
        smooth = gaussian_filter1d(curve, smoothing * LEVELS, mode="nearest") if smoothing else np.array(curve)
        best = np.flatnonzero(smooth >= smooth.max() - 1e-9)
        return float(levels[best[len(best) // 2]])
