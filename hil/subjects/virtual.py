"""What every virtual subject has: background noise, mains, offsets, and chewing when it is fed."""

from abc import abstractmethod

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats
from brainswitch.hil.subjects.base import Subject
from brainswitch.hil.subjects.noise import NoiseStream, chewing, mains_hum

CHUNK_SAMPLES = 1024  # always made in these pieces, so the signal cannot depend on how it is taken

BACKGROUND_UV = 45.0  # RMS of each channel's own part
COMMON_UV = 35.0  # RMS of the part that all share
FETCH_S, CHEW_UV = 1.0, 250.0


class VirtualSubject(Subject):
    """A new subject sets `pedals` and writes `_add_activity`. It draws on `_habits`, `_rhythms` and `_intent`."""

    def __init__(self, seed: int, rate_hz: float, channels: int, mains_hz: float, offset_uv: float) -> None:
        """Each channel gets a fixed offset within +/- `offset_uv`."""
        if rate_hz < 125 or channels < 1:
            raise InputError(f"Cannot simulate {channels} channels at {rate_hz} Hz. Give at least 1 and 125 Hz.")
        super().__init__(rate_hz, channels)
        # A stream for each purpose, so that a pellet changes nothing but the chewing.
        head, self._habits, background, self._rhythms, self._intent, self._jaw = np.random.default_rng(seed).spawn(6)
        self.signature_channel = int(head.integers(channels))
        self._common_gains, self._mains_gains, self._chew_gains = head.uniform(0.7, 1.3, (3, channels))
        self._offsets_uv = head.uniform(-offset_uv, offset_uv, channels)
        self._mains_hz = mains_hz
        self._background = NoiseStream.pink(background, rate_hz, channels + 1)
        self._made_samples = 0
        self._ahead: Floats = np.empty((0, channels))  # made, but not yet taken

    @abstractmethod
    def _add_activity(self, chunk: Floats, start: int) -> None:
        """Add the brain's own microvolts to the next chunk, samples x channels, which begins at this sample."""

    def _next_samples(self, count: int) -> Floats:
        self._make_ahead(count)
        taken, self._ahead = self._ahead[:count], self._ahead[count:]
        return taken

    def feed(self, time_s: float) -> None:
        super().feed(time_s)
        bout = chewing(self._jaw, self.rate_hz, self.channel_count)
        start = round(FETCH_S * self.rate_hz)
        self._make_ahead(start + len(bout))
        self._ahead[start : start + len(bout)] += CHEW_UV * bout * self._chew_gains

    def _make_ahead(self, count: int) -> None:
        if (missing := count - len(self._ahead)) > 0:
            chunks = [self._make_chunk() for _ in range(0, missing, CHUNK_SAMPLES)]
            self._ahead = np.concatenate([self._ahead, *chunks])

    def _make_chunk(self) -> Floats:
        start = self._made_samples
        self._made_samples += CHUNK_SAMPLES
        hum_uv = mains_hum(self._mains_hz, self.rate_hz, np.arange(start, self._made_samples))
        background = self._background.take(CHUNK_SAMPLES)
        chunk: Floats = BACKGROUND_UV * background[1:].T + self._offsets_uv
        chunk += np.outer(COMMON_UV * background[0], self._common_gains)
        chunk += np.outer(hum_uv, self._mains_gains)
        self._add_activity(chunk, start)
        return chunk
