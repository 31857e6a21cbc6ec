"""Presses, from the board or the amplifier. Each is placed on its sample, passed on and written down."""

from collections import defaultdict
from collections.abc import Callable
from time import perf_counter

from brainswitch.core.errors import Fault
from brainswitch.core.pedals import line_label
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.timeline import Block
from brainswitch.session.devices import Devices
from brainswitch.session.gate import Cause
from brainswitch.session.journal import Journal


class Pedals:
    """Pedals on the amplifier take the place of the board's, so that one wired to both counts once."""

    def __init__(self, devices: Devices, journal: Journal, on_press: Callable[[Cause], object]) -> None:
        self._acquisition, self._supervisor = devices.acquisition, devices.supervisor
        self._sync, self._inputs = devices.sync, devices.input_pedals
        self._journal, self._on_press = journal, on_press
        self.press_samples: defaultdict[str, list[int]] = defaultdict(list)  # by label

    def take_block(self, block: Block) -> None:
        if self._sync:
            self._sync.take_block(block)
        for news in self._inputs.feed(block) if self._inputs else ():
            if isinstance(news, Fault):
                self._journal.fault(news)
            else:
                sample = round(news.time_s * self._journal.rate_hz)
                self._record(news, sample, self._acquisition.arrival_s(sample))

    def take_amplifier_fault(self, fault: Fault) -> None:
        if self._sync and fault.id == "counter-wrap":  # The gap's length is only an estimate, so the old fit is off.
            self._sync.restart()

    def take_board_news(self, news: BoardEvent | Fault) -> None:
        if self._inputs and _is_about_a_pedal(news):
            return
        if isinstance(news, Fault):
            self._journal.fault(news)
        elif news.kind != "sync":
            earliest_s = self._supervisor.earliest_s(news)
            unknown_s = news.time_s - earliest_s
            detail = f"time uncertain: up to {unknown_s:.2f} s earlier" if unknown_s else ""
            self._record(news, self._sample_of(news), earliest_s, detail)
        elif self._sync and news.stamp and (fault := self._sync.take_edge(news.stamp, news.line)):
            self._journal.fault(fault)

    def _sample_of(self, event: BoardEvent) -> int:
        sample = self._sync.sample_at(event.stamp) if self._sync and event.stamp else None
        return self._acquisition.sample_at(event.time_s) if sample is None else sample

    def _record(self, event: BoardEvent, sample: int, earliest_s: float, detail: str = "") -> None:
        is_pedal, label = _is_about_a_pedal(event), line_label(event.kind, event.line)
        if is_pedal and sample >= self._journal.end_sample:
            return  # The session's time is up, and the loop is only waiting for the last samples.
        if event.kind == "press":
            self._on_press(Cause("press", sample, earliest_s, event.line))
            self.press_samples[label].append(sample)
        if is_pedal:
            self._journal.timings.edges_s.append(perf_counter())
        self._journal.event(sample, label, detail)


def _is_about_a_pedal(news: BoardEvent | Fault) -> bool:
    return news.id == "pedal-stuck" if isinstance(news, Fault) else news.kind in ("press", "release")
