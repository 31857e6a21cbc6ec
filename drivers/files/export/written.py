"""What the writers share."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.recording import Recording


@dataclass
class Written:
    samples: int
    steps_uv: list[float]  # for each channel: no stored value is further than this from the original
    warnings: list[str] = field(default_factory=list)


def float32_blocks(recording: Recording, written: Written) -> Iterator[NDArray[np.float32]]:
    """The signal in pieces. Each channel's step is that between floats at its largest value."""
    for block in recording.blocks():
        stored = block.astype("<f4")
        peaks = np.max(abs(stored), axis=0, where=np.isfinite(stored), initial=0)
        written.steps_uv = np.maximum(written.steps_uv, np.spacing(peaks)).tolist()
        yield stored
