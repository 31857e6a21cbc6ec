"""The session loop. Each turn waits for a device, then serves the amplifier first and the board second."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault, RigError
from brainswitch.drivers.acquisition import Acquisition
from brainswitch.drivers.amplifiers.base import EndOfStreamError
from brainswitch.drivers.boards.base import Board, BoardEvent
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.sync import SyncFit
from brainswitch.drivers.timeline import Block
from brainswitch.session.journal import Journal, line_label
from brainswitch.session.links import Link
from brainswitch.session.rewards import RewardPolicy
from brainswitch.session.stopping import MAX_WAIT_S, Stop, StoppedError
from brainswitch.session.switch import LiveSwitch

GIVE_UP_S = 5.0  # past a timed session's end, with still no signal


class Loop:
    def __init__(
        self,
        clock: Clock,
        amplifier: Link[Acquisition],
        board: Link[Board[Any]],
        journal: Journal,
        rewards: RewardPolicy,
        switch: LiveSwitch | None,
        *,
        sync: SyncFit | None,
        closed: bool,
        seconds: float | None,
        stop: Stop,
    ) -> None:
        self._clock, self._amplifier, self._journal, self._switch = clock, amplifier, journal, switch
        self._acquisition, self._board, self._stop = amplifier.device, board.device, stop
        self._servers: list[tuple[Link[Any], Callable[[], None]]] = [
            (amplifier, self._serve_amplifier),
            (board, self._serve_board),
        ]
        self._detection_rewards = rewards if closed else None
        self._press_rewards = None if closed else rewards
        self._end_sample = math.inf if seconds is None else round(seconds * journal.rate_hz)
        self._heard_s = clock.now_s()
        self._serving = False
        self._sync = sync
        self.press_samples: dict[int, list[int]] = {}  # by pedal

    def run(self) -> None:
        with contextlib.suppress(StoppedError, EndOfStreamError):
            self._acquisition.start()
            while not self._stop.requested:
                self._turn((), MAX_WAIT_S)
                for link, _ in self._servers:
                    if not link.up and self._clock.now_s() >= link.retry_at_s:
                        link.reconnect()

    def idle(self, readable: Sequence[int], timeout_s: float) -> None:
        """What a driver's `wait` does. One that is reconnecting lends the time to the other device."""
        (self._clock.wait if self._serving else self._turn)(readable, timeout_s)

    def _turn(self, readable: Sequence[int], timeout_s: float) -> None:
        now_s, filenos = self._clock.now_s(), list(readable)
        for link, _ in self._servers:
            if link.up:
                filenos += link.device.filenos()
                timeout_s = min(timeout_s, link.device.wake_at_s() - now_s)
        self._clock.wait(filenos, timeout_s)

        self._serving = True
        for link, serve in self._servers:
            if link.up:
                try:
                    serve()
                except LinkLostError as error:
                    link.lose(error)
        self._serving = False
        if self._journal.writer.error:
            self._stop.request()
        if self._acquisition.stalled or not self._amplifier.up:
            self._bear_silence()

    def _serve_amplifier(self) -> None:
        for news in self._acquisition.poll():
            if isinstance(news, Fault):
                self._journal.fault(news)
                if self._sync and news.id == "counter-wrap":  # the gap's length is only an estimate
                    self._sync.restart()
            elif news.start < self._end_sample:
                self._take(news)

    def _take(self, block: Block) -> None:
        if self._sync:
            self._sync.take_block(block)
        if block.start + len(block.counts) >= self._end_sample:
            block = block._replace(counts=block.counts[: int(self._end_sample) - block.start])
            self._stop.request()
        block = self._journal.store(block)
        if self._switch:
            self._switch.feed(block, self._journal, self._detection_rewards)
        self._heard_s = self._clock.now_s()

    def _bear_silence(self) -> None:
        now_s = self._clock.now_s()
        if self._switch:
            self._switch.inhibit(self._acquisition.sample_at(now_s))
        left_s = (self._end_sample - self._journal.samples) / self._journal.rate_hz
        if now_s > self._heard_s + left_s + GIVE_UP_S:
            raise RigError(
                "The amplifier fell silent, and was not back by the end of the session. What it sent is saved. "
                "Check its power and its link."
            )

    def _serve_board(self) -> None:
        for news in self._board.poll():
            if isinstance(news, Fault):
                self._journal.fault(news)
            elif news.kind != "sync":
                self._note(news)
            elif self._sync and news.stamp and (fault := self._sync.take_edge(news.stamp, news.line)):
                self._journal.fault(fault)

    def _note(self, event: BoardEvent) -> None:
        sample = self._sync.sample_at(event.stamp) if self._sync and event.stamp else None
        if sample is None:
            sample = self._acquisition.sample_at(event.time_s)
        if event.kind == "press":
            if self._press_rewards:
                self._press_rewards.request(event.line, "press", sample)
            self.press_samples.setdefault(event.line, []).append(sample)
        self._journal.event(sample, line_label(event.kind, event.line))
