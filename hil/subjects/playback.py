"""A subject that plays a recording, round and round."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.base import Pedal, Subject

HOLD_S = 0.2


class Playback(Subject):
    def __init__(self, microvolts: ArrayLike, rate_hz: float, press_samples: Iterable[int] = ()) -> None:
        self._microvolts = np.asarray(microvolts, np.float64)
        if self._microvolts.ndim != 2 or self._microvolts.size == 0:
            raise InputError(f"Cannot play an array of shape {self._microvolts.shape}. Give samples x channels.")
        if not np.isfinite(self._microvolts).all():
            raise InputError("Cannot play NaN or infinity, which no amplifier sends. Fill those samples in.")
        length, channels = self._microvolts.shape
        presses = sorted({int(sample) for sample in press_samples})
        if presses and not 0 <= presses[0] <= presses[-1] < length:
            raise InputError(
                f"The presses span samples {presses[0]} to {presses[-1]}. Keep them within 0 to {length - 1}."
            )
        super().__init__(rate_hz, channels)
        self.pedals = [Pedal(_looped_edges(presses, length, round(HOLD_S * rate_hz)) if presses else ())]

    def _next_samples(self, count: int) -> Floats:
        return self._microvolts[np.arange(self.taken_samples, self.taken_samples + count) % len(self._microvolts)]


def _looped_edges(presses: list[int], length: int, hold_samples: int) -> Iterator[int]:
    looped = (lap + press for lap in itertools.count(0, length) for press in presses)
    for press, next_press in itertools.pairwise(looped):
        yield press
        yield press + max(min(hold_samples, (next_press - press) // 2), 1)
