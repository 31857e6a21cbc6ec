"""What all emulated amplifiers share: a crystal that takes the subject's samples as world time passes."""

from abc import abstractmethod

import numpy as np

from brainswitch.core.recording import Floats
from brainswitch.hil.endpoints import Endpoint
from brainswitch.hil.subjects.base import Subject
from brainswitch.hil.world import Part


class AmplifierEmulator(Part):
    """Sample n of a stream is acquired n + 1 sample periods after the start command."""

    link: Endpoint  # carries the samples

    def __init__(self, subject: Subject, drift_ppm: float) -> None:
        self.subject = subject
        self.streaming = False
        self.sent_samples = 0  # over all streams
        self._true_rate_hz = subject.rate_hz * (1 + drift_ppm * 1e-6)
        self._now_s = 0.0
        self._started_s = 0.0
        self._acquired_samples = 0  # in this stream

    @property
    @abstractmethod
    def rig_table(self) -> dict[str, object]:
        """The `[amplifier]` table of a rig file that reaches this emulator."""

    @property
    @abstractmethod
    def step_uv(self) -> float:
        """One count of the first channel."""

    def filenos(self) -> list[int]:
        return self.link.filenos()

    def close(self) -> None:
        self.link.close()

    def step(self, now_s: float) -> None:
        self.link.flush()
        self._now_s = now_s
        if self.streaming:
            due = int((now_s - self._started_s) * self._true_rate_hz + 1e-6)  # a tie counts as due
            if due > self._acquired_samples:
                microvolts = self.subject.take(due - self._acquired_samples)
                self._acquired_samples = due
                self._acquire(np.ascontiguousarray(microvolts))  # emulators view its rows as bytes

    def stream_unasked(self) -> None:
        """As a program that died would have left it."""
        self._start()

    def switch_off(self) -> None:
        """It stops, forgets its settings and hears nothing. Its port stays open."""
        self.streaming = False
        self.link.incoming.append(self._hear_while_off)

    def switch_on(self) -> None:
        self.link.incoming.remove(self._hear_while_off)

    def _hear_while_off(self, commands: bytes) -> bytes:
        return b""

    def drift(self, ppm: float) -> None:
        """Change the crystal's error from now on."""
        rate_hz = self.subject.rate_hz * (1 + ppm * 1e-6)
        self._started_s = self._now_s - (self._now_s - self._started_s) * self._true_rate_hz / rate_hz
        self._true_rate_hz = rate_hz

    def _start(self) -> None:
        self.streaming = True
        self._started_s = self._now_s
        self._acquired_samples = 0

    @abstractmethod
    def _acquire(self, microvolts: Floats) -> None:
        """Send the subject's newest samples, or hold them for a burst."""
