"""What the emulators ask of a subject."""

import bisect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.recording import Floats


class Line:
    """A logic level, low at first, whose edges are tied to the subject's sample index."""

    def __init__(self) -> None:
        self.edge_samples: list[int] = []  # so far

    @property
    def is_high(self) -> bool:
        return len(self.edge_samples) % 2 == 1

    def levels(self, start: int, stop: int) -> NDArray[np.uint8]:
        """1 where it was high, for samples that are already taken."""
        earlier = bisect.bisect_right(self.edge_samples, start)
        levels = np.full(stop - start, earlier % 2, np.uint8)
        for edge in self.edge_samples[earlier:]:
            levels[edge - start :] ^= 1
        return levels


class Pedal(Line):
    """Moves with its subject's sample index, never with a clock."""

    def __init__(self, edge_samples: Iterable[int]) -> None:
        """`edge_samples` rise, perhaps for ever: a press, its release, the next press and so on."""
        super().__init__()
        self.watchers: list[Callable[[], None]] = []  # called after each edge
        self.dares: Callable[[], bool] = lambda: True  # asked before each press, which is left out on a no
        self._coming: Iterator[int] = iter(edge_samples)
        self._next_edge = next(self._coming, math.inf)

    @property
    def is_down(self) -> bool:
        return self.is_high

    @property
    def press_samples(self) -> list[int]:
        return self.edge_samples[::2]

    def override(self, edge_samples: Sequence[int]) -> None:
        """Make these presses and releases in place of its own. If it is down, that stands for the first press."""
        own = itertools.chain([] if self._next_edge == math.inf else [int(self._next_edge)], self._coming)
        if self.is_down:
            next(own, None)
        later = (edge for pair in zip(own, own, strict=False) if pair[0] > edge_samples[-1] for edge in pair)
        self._coming = itertools.chain(edge_samples[self.is_down :], later)
        self._next_edge = next(self._coming)

    def advance(self, taken_samples: int) -> None:
        while self._next_edge < taken_samples:
            if not (self.is_down or self.dares()):
                next(self._coming, None)  # its release
                self._next_edge = next(self._coming, math.inf)
                continue
            self.edge_samples.append(int(self._next_edge))
            self._next_edge = next(self._coming, math.inf)
            for watcher in self.watchers:
                watcher()


class Subject(ABC):
    """Lives only while an amplifier takes its samples, and goes on where it was after a restart."""

    pedals: Sequence[Pedal]  # at least one

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self.rate_hz, self.channel_count = rate_hz, channel_count
        self.taken_samples = 0
        self.sync = Line()  # driven by the I/O board
        self.fed_s: list[float] = []  # the world time of each pellet

    @property
    def pedal(self) -> Pedal:
        return self.pedals[0]

    def take(self, count: int) -> Floats:
        """The next samples in microvolts, count x channels. Moves the pedals too."""
        microvolts = self._next_samples(count)
        self.taken_samples += count
        for pedal in self.pedals:
            pedal.advance(self.taken_samples)
        return microvolts

    @abstractmethod
    def _next_samples(self, count: int) -> Floats:
        """From `taken_samples` on, in an array that the caller may alter."""

    def digital_inputs(self, start: int, stop: int) -> NDArray[np.uint8]:
        """What is wired to the amplifier: the first pedal on bit 0, and the sync line on bit 1."""
        return np.asarray(self.pedal.levels(start, stop) | self.sync.levels(start, stop) << 1, np.uint8)

    def feed(self, time_s: float) -> None:
        """A pellet has arrived."""
        self.fed_s.append(time_s)

    @property
    def press_samples(self) -> list[int]:
        """The presses of the first pedal so far."""
        return self.pedal.press_samples
