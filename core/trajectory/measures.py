"""How well a predicted path follows the observed one. Steps with no observation are left out."""

from dataclasses import dataclass

import numpy as np

from brainswitch.core.recording import Floats

LONGEST_DELAY_S = 2.0
CHANCE_SHIFTS = 40


@dataclass(frozen=True)
class Measures:
    """Each error is divided by that of predicting the mean, which therefore scores 1."""

    r: float
    rmse: float
    mae: float
    made: float  # the error of the differences between steps
    delay_s: float  # of the prediction
    chance_r: float  # the 95% point of |r|, with the observations shifted in time


def measure(predicted: Floats, observed: Floats, step_s: float) -> Measures | None:
    """None if nothing that moves was observed."""
    seen = np.isfinite(observed)
    if not np.nansum(np.abs(np.diff(observed))):
        return None
    error, spread = (predicted - observed)[seen], observed[seen] - observed[seen].mean()
    delays = range(min(round(LONGEST_DELAY_S / step_s), len(observed) - 2) + 1)
    shifts = (np.linspace(0.1, 0.9, CHANCE_SHIFTS) * len(observed)).astype(int)
    return Measures(
        r=correlation(predicted, observed),
        rmse=float(np.sqrt((error @ error) / (spread @ spread))),
        mae=float(np.abs(error).sum() / np.abs(spread).sum()),
        made=made(predicted, observed),
        delay_s=step_s * max(delays, key=lambda n: correlation(predicted[n:], observed[: len(observed) - n])),
        chance_r=float(np.quantile([abs(correlation(predicted, np.roll(observed, n))) for n in shifts], 0.95)),
    )


def correlation(predicted: Floats, observed: Floats) -> float:
    seen = np.isfinite(observed)
    if not seen.any():
        return 0.0
    a, b = predicted[seen] - predicted[seen].mean(), observed[seen] - observed[seen].mean()
    return float(a @ b / max(np.sqrt((a @ a) * (b @ b)), 1e-300))


def made(predicted: Floats, observed: Floats) -> float:
    return float(np.nansum(np.abs(np.diff(predicted - observed))) / max(np.nansum(np.abs(np.diff(observed))), 1e-300))
