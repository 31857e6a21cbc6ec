"""How well a predicted path follows the observed one. Steps with no observation are left out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from brainswitch.core.evaluation import correlation, lucky_correlation
from brainswitch.core.recording import Floats

LONGEST_DELAY_S = 2.0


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
    return Measures(
        r=correlation(predicted, observed),
        rmse=float(np.sqrt((error @ error) / (spread @ spread))),
        mae=float(np.abs(error).sum() / np.abs(spread).sum()),
        made=made(predicted, observed),
        delay_s=step_s * max(delays, key=lambda n: correlation(predicted[n:], observed[: len(observed) - n])),
        chance_r=lucky_correlation(predicted, observed),
    )


def chance_warnings(measures: Mapping[str, Measures | None]) -> list[str]:
    return [
        f'"{name}" is predicted no better than chance: r is {each.r:.2f}, and luck alone can reach '
        f"{each.chance_r:.2f}. Check the electrodes, and the times in the table."
        for name, each in measures.items()
        if each and each.r <= each.chance_r
    ]


def made(predicted: Floats, observed: Floats) -> float:
    return float(np.nansum(np.abs(np.diff(predicted - observed))) / max(np.nansum(np.abs(np.diff(observed))), 1e-300))
