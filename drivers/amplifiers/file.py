"""Plays a recording as if it came from an amplifier."""

import math
from pathlib import Path

import numpy as np
from pydantic import Field

from brainswitch.core.clock import Clock
from brainswitch.core.recording import Recording
from brainswitch.drivers import files
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, EndOfStreamError, Frames, StreamInfo

TICK_S = 0.002  # fast signals come in bursts this far apart, as from a real device
CHUNK_VALUES = 1 << 16  # read from disk at a time


class FileSettings(AmplifierSettings):
    path: Path = Field(description="A recording file or a session folder.")
    speed: float = Field(1.0, ge=0.05, le=1e6, description="1 is real time, 10 is ten times as fast.")


class FilePlayback(Amplifier[FileSettings]):
    settings_type = FileSettings
    _recording: Recording

    def __init__(self, settings: FileSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._started_s = self._wake_at_s = math.inf
        self._sent = 0
        self._chunk = np.empty((0, 0), np.float32)  # read from disk and not yet sent

    def open(self) -> StreamInfo:
        self._recording = recording = files.read(self.settings.path)
        return StreamInfo(
            device=f"playback of {self.settings.path.name}",
            rate_hz=recording.rate,
            channel_names=tuple(recording.channel_names),
            uv_per_count=(1.0,) * len(recording.channel_names),
            counter_modulus=2**62,  # counted frames, so that a late read is never taken for a loss
            pace=min(self.settings.speed, 1.0),
        )

    def start(self) -> None:
        self._started_s = self._wake_at_s = self.clock.now_s()
        self._sent = 0
        self._chunk = self._chunk[:0]

    def read(self) -> Frames | None:
        recording, first, now_s = self._recording, self._sent, self.clock.now_s()
        if first >= recording.samples:
            raise EndOfStreamError
        if now_s < self._wake_at_s:
            return None
        if not len(self._chunk):
            stop = min(first + max(1, CHUNK_VALUES // len(recording.channel_names)), recording.samples)
            self._chunk = np.ascontiguousarray(recording.read(first, stop), np.float32)

        per_s = recording.rate * self.settings.speed
        due = max(first, int((now_s - self._started_s) * per_s)) + 1
        counts, self._chunk = self._chunk[: due - first], self._chunk[due - first :]
        self._sent += len(counts)
        behind = self._sent < due
        self._wake_at_s = now_s if behind else max(self._started_s + self._sent / per_s, now_s + TICK_S)
        return Frames(counts, np.arange(first, self._sent))

    def restart_in_place(self) -> bool:
        """Opening the file again would play it from its start."""
        return True

    def wake_at_s(self) -> float:
        return self._wake_at_s

    def close(self) -> None:
        self._wake_at_s = math.inf
