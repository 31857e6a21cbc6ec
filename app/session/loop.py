"""The session loop. Each turn waits for a device, then serves the amplifier, the board and the outputs in turn."""

import contextlib
import gc
import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

from brainswitch.core.errors import Fault, RigError
from brainswitch.drivers.amplifiers.base import EndOfStreamError
from brainswitch.drivers.device import LinkLostError
from brainswitch.drivers.timeline import Block
from brainswitch.session.decoder import LiveDecoder
from brainswitch.session.devices import Devices
from brainswitch.session.journal import Journal
from brainswitch.session.links import Link
from brainswitch.session.monitor import SignalMonitor
from brainswitch.session.pedals import Pedals
from brainswitch.session.stopping import MAX_WAIT_S, StoppedError
from brainswitch.session.switch import LiveSwitch

GIVE_UP_S = 5.0  # past a timed session's end, with still no signal
WARM_UP_S = 0.0004  # before a deciding sample is due
SWEEP_EVERY_S = 1.0


class Loop:
    def __init__(
        self, devices: Devices, journal: Journal, pedals: Pedals, decoder: LiveDecoder | None, seconds: float | None
    ) -> None:
        self._clock, self._stop, self._acquisition = devices.clock, devices.stop, devices.acquisition
        self._journal, self._pedals, self._decoder = journal, pedals, decoder
        self._amplifier = Link("amplifier", devices.acquisition, devices.acquisition.reopen, devices.clock, journal)
        self.board = Link("I/O board", devices.board, devices.reopen_board, devices.clock, journal)
        self._servers: list[tuple[Link[Any], Callable[[], None]]] = [
            (self._amplifier, self._serve_amplifier),
            (self.board, self._serve_board),
        ]
        self._end_sample = math.inf if seconds is None else round(seconds * journal.rate_hz)
        self._heard_s = devices.clock.now_s()
        self._serving = False
        self._driver_clock, self._timings = devices.driver_clock, journal.timings
        self.monitor = SignalMonitor(
            devices.acquisition.info, journal, decoder if isinstance(decoder, LiveSwitch) else None
        )
        self._unmonitored: list[Block] = []
        self._warm_hop_samples = 0  # 0 without warming up
        self._sweep_at_s = 0.0
        self.between_turns: list[Callable[[], None]] = []  # none may wait
        if decoder:
            self._timings.deadline_s = decoder.hop_samples / journal.rate_hz
        devices.driver_clock.idle = self._idle

    def run(self, warm_up: bool) -> None:
        if warm_up and self._decoder and self._decoder.hop_samples > 1:
            self._warm_hop_samples = self._decoder.hop_samples
        with contextlib.suppress(StoppedError, EndOfStreamError):
            self._acquisition.start()
            while not self._stop.requested:
                self._turn((), MAX_WAIT_S)
                for link, _ in self._servers:
                    if not link.up and self._clock.now_s() >= link.retry_at_s:
                        link.reconnect()
                for step in self.between_turns:
                    step()
                if self._timings.woke_s >= self._sweep_at_s:
                    self._sweep()

    @property
    def about_to_decide(self) -> bool:
        """Work that can wait a turn should."""
        return self._decides_in(1)

    def _sweep(self) -> None:
        """With the collector off, free the cycles made since the last sweep: a few objects, between two turns."""
        self._sweep_at_s = self._timings.woke_s + SWEEP_EVERY_S
        if not gc.isenabled():
            gc.collect(0)

    def _rest_s(self) -> float:
        """How long to leave the amplifier unread, if its next sample is the last before a deciding one.

        Taking that one late runs the whole path just before it matters, which costs no extra work.
        """
        return -self._acquisition.age_s(self._journal.samples + 1) - WARM_UP_S if self._decides_in(2) else 0.0

    def _decides_in(self, samples: int) -> bool:
        return bool(self._warm_hop_samples) and not (self._journal.samples + samples) % self._warm_hop_samples

    def _idle(self, readable: Sequence[int], timeout_s: float) -> None:
        """What a driver's `wait` does. One that is reconnecting lends the time to the other device."""
        (self._clock.wait if self._serving else self._turn)(readable, timeout_s)

    def _turn(self, readable: Sequence[int], timeout_s: float) -> None:
        now_s, filenos = self._clock.now_s(), list(readable)
        rest_s = self._rest_s()
        for link, _ in self._servers:
            if link is self._amplifier and rest_s > 0:
                timeout_s = min(timeout_s, rest_s)
            elif link.up:
                filenos += link.device.filenos()
                timeout_s = min(timeout_s, link.device.wake_at_s() - now_s)
        self._clock.wait(filenos, timeout_s)
        timings = self._timings
        timings.woke_s = perf_counter()

        self._serving = True
        for link, serve in self._servers:
            if link.up:
                try:
                    serve()
                except LinkLostError as error:
                    link.lose(error)
        self._serving = False
        self._journal.publish()
        if self._journal.writer.error:
            self._stop.request()
        if self._acquisition.stalled or not self._amplifier.up:
            self._bear_silence()
        if perf_counter() - timings.woke_s > timings.deadline_s:
            timings.missed_deadlines += 1

    def _serve_amplifier(self) -> None:
        for news in self._acquisition.poll():
            if isinstance(news, Fault):
                self._journal.fault(news)
                self._pedals.take_amplifier_fault(news)
            elif news.start < self._end_sample:
                self._take(news)
        for code in self._acquisition.amplifier.take_markers():
            self._journal.event(self._journal.samples, f"marker {code}")

    def _take(self, block: Block) -> None:
        if block.start + len(block.counts) >= self._end_sample:
            kept = int(self._end_sample) - block.start
            digital = None if block.digital is None else block.digital[:kept]
            block = block._replace(counts=block.counts[:kept], digital=digital)
            self._stop.request()
        stored = self._journal.store(block)
        self._pedals.take_block(block)  # whose inputs are good even if the disk dropped its samples
        if self._decoder:
            self._timings.read_s, self._timings.parsed_s = self._driver_clock.read_s, perf_counter()
            self._decoder.feed(stored, self._journal)
        self._heard_s = self._clock.now_s()
        self._unmonitored.append(block)
        if len(self._unmonitored) > 1 or not self.about_to_decide:  # the monitor must not hold up a deciding sample
            while self._unmonitored:
                self.monitor.take(self._unmonitored.pop(0))

    def _bear_silence(self) -> None:
        now_s = self._clock.now_s()
        if self._decoder:
            self._decoder.inhibit(self._acquisition.sample_at(now_s))
        left_s = (self._end_sample - self._journal.samples) / self._journal.rate_hz
        if now_s > self._heard_s + left_s + GIVE_UP_S:
            raise RigError(
                "The amplifier fell silent, and was not back by the end of the session. What it sent is saved. "
                "Check its power and its link."
            )

    def _serve_board(self) -> None:
        for news in self.board.device.poll():
            self._pedals.take_board_news(news)
