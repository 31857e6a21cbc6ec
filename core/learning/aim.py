"""When, around its event, a score should peak, and how late learning may look."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.model import Model
from brainswitch.core.recording import Floats, Mask, Recording

WIDE_S, NARROW_S = 0.4, 0.14  # a bump's standard deviation: for loosely timed events, and for tightly timed ones
FIRST_PEAK_S = 0.3  # after the event, since the score crosses its threshold on the way up
LAST_PEAK_S = 1.8  # any later, and the event itself would have left the model's 2 s of lags
PEAK_STEP_S, MOST_PEAKS = 0.25, 3
REWARD_LABEL = re.compile(r"(reward|pellet)\d*")  # as sessions write them, for each dispenser
LEAST_FED_SHARE = 0.1  # of the events


@dataclass(frozen=True)
class Aim:
    """Times are in seconds after the event."""

    peak_s: float
    width_s: float
    latest_s: float  # from here to the end of the tolerance, the signal teaches nothing and earns no hit
    tolerance_s: float

    def visible(self, timeline: Timeline) -> Mask:
        """The hops that learning and tuning may use."""
        since_s = timeline.since_nearest_event_s()
        return timeline.usable & ~((since_s > self.latest_s) & (since_s <= self.tolerance_s))

    def bump(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """A target with a Gaussian bump for each event, and each hop's weight.

        Past the top, it does not matter what the score does until the tolerance ends, so those hops are left out.
        From then on the target is 0, which teaches the model to ignore chewing.
        """
        width_s = max(self.width_s, timeline.hop_s)
        past_peak_s = timeline.since_nearest_event_s() - self.peak_s
        falling = (past_peak_s > width_s / 2) & (past_peak_s <= self.tolerance_s - self.peak_s)
        return np.exp(-0.5 * (past_peak_s / width_s) ** 2), (self.visible(timeline) & ~falling).astype(float)


def possible_aims(latest_s: float, tolerance_s: float) -> list[Aim]:
    """A wide bump at the event, and then narrow ones from there to the latest time allowed."""
    scale = min(tolerance_s, 1.0)  # All the times shrink with a tolerance under 1 s.
    last_s = min(latest_s, tolerance_s - scale * NARROW_S, LAST_PEAK_S)
    first_s = min(scale * FIRST_PEAK_S, last_s)
    count = min(1 + math.floor((last_s - first_s) / PEAK_STEP_S), MOST_PEAKS)
    bumps = [(first_s, WIDE_S), *((float(peak_s), NARROW_S) for peak_s in np.linspace(first_s, last_s, count))]
    return [Aim(round(peak_s, 3), scale * width_s, latest_s, tolerance_s) for peak_s, width_s in bumps]


def aim_of(model: Model, output: int) -> Aim:
    """The aim that adaptation should keep to: that of calibration, or else the wide bump at the event."""
    switch = model.switches[output]
    figures = model.notes.get("labels", {}).get(switch.label, {})
    default = possible_aims(figures.get("latest_s", switch.tolerance_s), switch.tolerance_s)[0]
    return replace(default, peak_s=figures["peak_s"], width_s=figures["width_s"]) if figures.get("width_s") else default


def default_latest_s(recordings: Sequence[Recording], label: str, tolerance_s: float) -> float:
    """The whole tolerance, unless these events fed the animal; then the time at which the reward comes.

    In closed loop the dispenser's click and the chewing only follow a detection, so they are no use as a signature.
    """
    delays_s, events = [], 0
    for recording in recordings:
        onsets_s = recording.onsets_s(label)
        rewards_s = np.sort([math.inf, *(e.onset_s for e in recording.events if REWARD_LABEL.fullmatch(e.label))])
        after_s = rewards_s[np.searchsorted(rewards_s, onsets_s - tolerance_s)] - onsets_s
        delays_s += after_s[after_s <= tolerance_s].tolist()
        events += len(onsets_s)
    if not delays_s or len(delays_s) < LEAST_FED_SHARE * events:
        return tolerance_s
    return max(round(float(np.quantile(delays_s, 0.1)), 3), 0.0)  # in closed loop a reward may precede its press
