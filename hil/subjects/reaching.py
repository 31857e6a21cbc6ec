"""A monkey that reaches for food in three dimensions, and chews what it gets."""

import numpy as np

from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.base import Pedal
from brainswitch.hil.subjects.noise import NoiseStream, chewing
from brainswitch.hil.subjects.virtual import CHEW_UV, VirtualSubject

REACHING_CHANNELS = 64
AXES = "x", "y", "z"
REACH_CM = 10.0
LEAD_S = 0.3  # of the cortex over the hand
RHYTHMS = ((60.0, 140.0), 14.0, 0.22), ((15.0, 30.0), 18.0, -0.15)  # band, microvolts, log gain for a typical reach
CHEWS_AFTER = 0.3  # this share of the reaches


class ReachingMonkey(VirtualSubject):
    """Each electrode prefers a direction: as the hand goes that way, its gamma rises and its beta falls."""

    def __init__(
        self,
        seed: int = 0,
        rate_hz: float = 1000,
        channels: int = REACHING_CHANNELS,
        mains_hz: float = 50,
        offset_uv: float = 2000,
    ) -> None:
        super().__init__(seed, rate_hz, channels, mains_hz, offset_uv)
        self.pedals = [Pedal(())]
        self._preferred = self._intent.standard_normal((len(AXES), channels)) / np.sqrt(len(AXES))
        self._carriers = [
            NoiseStream.band(random, rate_hz, (min(low, 0.25 * rate_hz), min(high, 0.45 * rate_hz)))
            for ((low, high), _, _), random in zip(RHYTHMS * channels, self._rhythms.spawn(2 * channels), strict=True)
        ]
        self._stops_s, self._stops_cm = [0.0], [np.zeros(len(AXES))]
        self._chews_s: list[float] = []  # when the coming bouts start
        self._bouts: list[tuple[int, Floats]] = []  # those under way, each with its first sample

    def hand_cm(self, times_s: Floats) -> Floats:
        """Where the hand is at these times of its signal: times x axes. It moves from stop to stop with least jerk."""
        while self._stops_s[-1] <= times_s.max():
            self._plan_reach()
        stops_s, stops_cm = np.array(self._stops_s), np.array(self._stops_cm)
        last = np.searchsorted(stops_s, times_s, side="right") - 1
        done = ((times_s - stops_s[last]) / (stops_s[last + 1] - stops_s[last]))[:, None]
        return np.asarray(
            stops_cm[last] + (stops_cm[last + 1] - stops_cm[last]) * done**3 * (10 - 15 * done + 6 * done**2)
        )

    def _plan_reach(self) -> None:
        self._stops_s.append(self._stops_s[-1] + self._habits.uniform(1.5, 3.0))
        self._stops_cm.append(REACH_CM * self._habits.standard_normal(len(AXES)))
        if self._habits.random() < CHEWS_AFTER:
            self._chews_s.append(self._stops_s[-1])

    def _add_activity(self, chunk: Floats, start: int) -> None:
        end = start + len(chunk)
        tuning = self.hand_cm(np.arange(start, end) / self.rate_hz + LEAD_S) / REACH_CM @ self._preferred
        carriers = np.concatenate([carrier.take(len(chunk)) for carrier in self._carriers]).T
        for rhythm, (_, amplitude_uv, depth) in enumerate(RHYTHMS):
            chunk += amplitude_uv * np.exp(depth * tuning) * carriers[:, rhythm :: len(RHYTHMS)]

        while self._chews_s and (first := round(self._chews_s[0] * self.rate_hz)) < end:
            self._chews_s.pop(0)
            self._bouts.append(
                (first, CHEW_UV * chewing(self._jaw, self.rate_hz, self.channel_count) * self._chew_gains)
            )
        for first, bout in self._bouts:
            part = bout[max(start - first, 0) : end - first]
            chunk[max(first - start, 0) :][: len(part)] += part
        self._bouts = [(first, bout) for first, bout in self._bouts if first + len(bout) > end]
