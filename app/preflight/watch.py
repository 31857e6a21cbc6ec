"""Runs a rig for the preflight and keeps what it sees. Nothing is judged here, and nothing is stored."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import Fault
from brainswitch.core.recording import Floats
from brainswitch.drivers.amplifiers.base import EndOfStreamError
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.boards.supervisor import Unconfirmed
from brainswitch.drivers.timeline import Block
from brainswitch.session.devices import Devices
from brainswitch.session.stopping import MAX_WAIT_S

KEPT_VALUES = 1 << 25  # 128 MB of signal; any more is only timed


class Watch:
    def __init__(self, devices: Devices) -> None:
        self.acquisition, self.supervisor, self._clock = devices.acquisition, devices.supervisor, devices.clock
        self.board = devices.supervisor.board
        self._input_pedals = devices.input_pedals
        self.arrivals: list[tuple[float, int]] = []  # the time, and how many samples had come by then
        self.events: list[BoardEvent] = []  # the board's
        self.pedal_events = [] if self._input_pedals else self.events  # as in a session, the amplifier's come first
        self.faults: list[Fault] = []
        self.unconfirmed = False  # whether the board failed to confirm a pulse in time
        self._counts: list[NDArray[np.float32]] = []
        self._kept_values = 0
        self._streaming = True

    def run(self, timeout_s: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Serve both devices; whether `until` came true in time. Raises LinkLostError."""
        deadline_s = self._clock.now_s() + timeout_s
        while not until():
            now_s = self._clock.now_s()
            if now_s >= deadline_s:
                return False
            devices = (self.board, self.acquisition) if self._streaming else (self.board,)
            wake_at_s = min(deadline_s, now_s + MAX_WAIT_S, *(device.wake_at_s() for device in devices))
            self._clock.wait([fileno for device in devices for fileno in device.filenos()], wake_at_s - now_s)
            if self._streaming:
                self._serve_amplifier()
            self._sort(self.supervisor.poll(), self.events)
        return True

    def _sort(self, all_news: Sequence[object], events: list[BoardEvent]) -> None:
        self.faults += [news for news in all_news if isinstance(news, Fault)]
        self.unconfirmed |= any(isinstance(news, Unconfirmed) for news in all_news)
        events += [news for news in all_news if isinstance(news, BoardEvent)]

    def microvolts(self) -> Floats:
        """Without the filler for lost samples, which would pass for flat signal."""
        scale = np.array(self.acquisition.info.uv_per_count, np.float32)
        microvolts: Floats = np.concatenate([np.empty((0, len(scale)), np.float32), *self._counts])
        microvolts *= scale
        return microvolts

    def _serve_amplifier(self) -> None:
        try:
            all_news = self.acquisition.poll()
        except EndOfStreamError:
            self._streaming = False
            return
        self.faults += [news for news in all_news if isinstance(news, Fault)]
        for news in all_news:
            if self._input_pedals and isinstance(news, Block):
                self._sort(self._input_pedals.feed(news), self.pedal_events)
        blocks = [news for news in all_news if isinstance(news, Block) and not news.filled]
        if blocks:
            self.arrivals.append((self._clock.now_s(), blocks[-1].start + len(blocks[-1].counts)))
        for block in blocks:
            if self._kept_values < KEPT_VALUES:
                self._counts.append(block.counts.copy())
                self._kept_values += block.counts.size
