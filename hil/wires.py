"""What a board's named lines are wired to: lights and lasers on its outputs, nose pokes and cameras on its inputs."""

import math
from collections import deque
from dataclasses import dataclass, field

from brainswitch.hil.dispenser import Pulse


@dataclass
class Load:
    """On an output. Times are the world's."""

    pulses: list[Pulse] = field(default_factory=list)  # those that have ended
    on_since_s: float | None = None

    @property
    def is_on(self) -> bool:
        return self.on_since_s is not None

    def set_level(self, on: bool, now_s: float) -> None:
        if on and self.on_since_s is None:
            self.on_since_s = now_s
        elif not on and self.on_since_s is not None:
            self.pulses.append(Pulse(self.on_since_s, now_s))
            self.on_since_s = None


@dataclass
class Sensor:
    """On an input. It is inactive at first, and flips at each of `flips_s`, which must rise."""

    flips_s: deque[float] = field(default_factory=deque)  # world times still to come. The board takes them.

    def activate(self, start_s: float, seconds: float) -> None:
        self.flips_s += start_s, start_s + seconds

    @property
    def next_flip_s(self) -> float:
        return self.flips_s[0] if self.flips_s else math.inf
