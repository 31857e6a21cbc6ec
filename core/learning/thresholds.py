"""From a stream of scores to detections, and the threshold that makes the best of them."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from brainswitch.core.detector.program import lockout_hops
from brainswitch.core.recording import Floats
from brainswitch.core.scoring import DECISIONS_PER_S, match

LEVELS = 64
SMOOTHING = 0.07  # of the range of the scores
MOST_IMBALANCE = 2  # between the numbers of detections and of events, where OP sets the threshold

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

    def tune(self, scores: Floats, events_s: Floats, measure: Measure) -> tuple[float, float]:
        """The threshold at the top of the measure's curve, and the measure there. Times count from the end of hop 0.

        With few events the curve is jagged and its highest spike is luck, so it is first smoothed.
        """
        levels, hits, fired = self._sweep(scores, events_s)
        if measure == "f1":
            curve = 2 * hits / (fired + len(events_s))
        else:  # One right detection scores an OP of 0.5, and so does firing all the time. Both are ruled out.
            sensible = (fired >= len(events_s) / MOST_IMBALANCE) & (fired <= len(events_s) * MOST_IMBALANCE)
            curve = sensible * (hits / fired + hits / max(1, len(events_s))) / 2
        smooth = gaussian_filter1d(curve, SMOOTHING * LEVELS, mode="nearest")
        best = np.flatnonzero(smooth >= smooth.max() - 1e-9)
        return float(levels[best[len(best) // 2]]), float(smooth.max())

    def curve(self, scores: Floats, events_s: Floats) -> dict[str, list[float]]:
        """The points of the ROC and precision-recall curves, from a low threshold to a high one."""
        levels, hits, fired = self._sweep(scores, events_s)
        negatives = np.maximum(DECISIONS_PER_S * len(scores) * self.hop_s - len(events_s), fired - hits + 1)
        points = {"level": levels, "tpr": hits / len(events_s), "ppv": hits / fired, "fpr": (fired - hits) / negatives}
        return {name: np.round(values, 4).tolist() for name, values in points.items()}

    def _sweep(self, scores: Floats, events_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Thresholds from the median score to the highest, and the hits and detections at each."""
        live = scores[np.isfinite(scores)]
        levels, events = np.linspace(np.median(live), live.max(), LEVELS), events_s.tolist()
        runs_s = [[hop * self.hop_s for hop in self.fire(scores, level)] for level in levels]
        hits = [len(match(run_s, events, self.tolerance_s)) for run_s in runs_s]
        return levels, np.array(hits, float), np.array([len(run_s) for run_s in runs_s], float)
