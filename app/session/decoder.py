"""What the loop asks of any decoder, and what they all share: their input, and when to doubt it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from brainswitch.core.recording import Floats
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.timeline import Block
from brainswitch.session.journal import Journal

BRIDGED_GAP_S = 0.02  # holding the last value for this long does not disturb the bands much


class LiveDecoder(ABC):
    def __init__(self, stream: StreamInfo, columns: Sequence[int], hop_samples: int, window_samples: int) -> None:
        self.hop_samples, self._window_samples = hop_samples, window_samples
        self._columns = None if list(columns) == list(range(len(stream.channel_names))) else np.array(columns)
        self._uv_per_count = np.array(stream.uv_per_count)[columns]
        self._bridged_samples = BRIDGED_GAP_S * stream.rate_hz
        self._inhibited_until = self._gap_samples = 0

    @abstractmethod
    def feed(self, block: Block, journal: Journal) -> None: ...

    @property
    def score_sha256(self) -> str | None:
        """Of the C core's scores so far, if the decoder runs on it."""
        return None

    def inhibit(self, from_sample: int) -> None:
        """Trust no result until a whole window of good signal has followed this sample."""
        self._inhibited_until = max(self._inhibited_until, from_sample + self._window_samples)

    def _admit(self, block: Block) -> Floats:
        """The model's channels, in microvolts."""
        self._gap_samples = self._gap_samples + len(block.counts) if block.filled else 0
        if self._gap_samples > self._bridged_samples:
            self.inhibit(block.start + len(block.counts))
        counts = block.counts if self._columns is None else block.counts.take(self._columns, axis=1)
        microvolts: Floats = counts * self._uv_per_count
        return microvolts
