"""What a calibration is asked to do, once its input has been checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainswitch.core.detector.bank import Bank
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.learning.aim import Aim, default_latest_s
from brainswitch.core.learning.presets import LAGS
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.validation import Recipe
from brainswitch.core.recording import Recording

TOLERANCE_S, LOCKOUT_S, LEAST_LOCKOUT_S = 1.5, 5.0, 0.5


@dataclass(frozen=True)
class Goal:
    """One switch to learn. None leaves a time to the data."""

    label: str
    tolerance_s: float
    lockout_s: float | None
    latest_s: float | None

    def trigger(self, timeline: Timeline) -> Trigger:
        lockout_s = self.lockout_s
        if lockout_s is None:
            # A low quantile, so that one bounce of the pedal does not set the lockout.
            close_s = float(np.quantile(np.diff(timeline.events_s), 0.1))
            lockout_s = LOCKOUT_S if close_s >= LOCKOUT_S else max(round(0.8 * close_s, 1), LEAST_LOCKOUT_S)
        return Trigger(timeline.hop_s, float(lockout_s), self.tolerance_s)


@dataclass(frozen=True)
class TrainingJob:
    recordings: Sequence[Recording]
    goals: Sequence[Goal]
    channel_names: Sequence[str]
    designs: Sequence[BankDesign]  # cross-validation picks one
    recipe: Recipe

    def timeline(self, goal: Goal, bank: Bank) -> Timeline:
        return Timeline.lay_out(self.recordings, goal.label, bank, LAGS)

    def aims(self, goal: Goal) -> list[Aim]:
        """Those that cross-validation may choose from, earliest first."""
        latest_s = goal.latest_s
        if latest_s is None:
            latest_s = default_latest_s(self.recordings, goal.label, goal.tolerance_s)
        return self.recipe.preset.aims(min(float(latest_s), goal.tolerance_s), goal.tolerance_s)
