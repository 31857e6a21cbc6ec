"""Presses, from the board or the amplifier: each is placed on its sample, perhaps rewarded, and written down."""

from time import perf_counter

from brainswitch.core.errors import Fault
from brainswitch.drivers.boards.base import BoardEvent
from brainswitch.drivers.timeline import Block
from brainswitch.session.devices import Devices
from brainswitch.session.journal import Journal, line_label
from brainswitch.session.rewards import RewardPolicy


class Pedals:
    """Pedals on the amplifier take the place of the board's, so that one wired to both counts once."""

    def __init__(self, devices: Devices, journal: Journal) -> None:
        self._acquisition, self._sync, self._inputs = devices.acquisition, devices.sync, devices.input_pedals
        self._journal = journal
        self.rewards: RewardPolicy | None = None  # set if presses feed
        self.press_samples: dict[int, list[int]] = {}  # by pedal

    def take_block(self, block: Block) -> None:
        if self._sync:
            self._sync.take_block(block)
        for news in self._inputs.feed(block) if self._inputs else ():
            if isinstance(news, Fault):
                self._journal.fault(news)
            else:
                self._note(news, round(news.time_s * self._journal.rate_hz))

    def take_amplifier_fault(self, fault: Fault) -> None:
        if self._sync and fault.id == "counter-wrap":  # the gap's length is only an estimate
            self._sync.restart()

    def take_board_news(self, news: BoardEvent | Fault) -> None:
        if self._inputs and _is_about_a_pedal(news):
            return
        if isinstance(news, Fault):
            self._journal.fault(news)
        elif news.kind != "sync":
            self._note(news, self._sample_of(news))
        elif self._sync and news.stamp and (fault := self._sync.take_edge(news.stamp, news.line)):
            self._journal.fault(fault)

    def _sample_of(self, event: BoardEvent) -> int:
        sample = self._sync.sample_at(event.stamp) if self._sync and event.stamp else None
        return self._acquisition.sample_at(event.time_s) if sample is None else sample

    def _note(self, event: BoardEvent, sample: int) -> None:
        if event.kind == "press":
            if self.rewards:
                self.rewards.request(event.line, "press", sample)
            self.press_samples.setdefault(event.line, []).append(sample)
        if _is_about_a_pedal(event):
            self._journal.timings.edges_s.append(perf_counter())
        self._journal.event(sample, line_label(event.kind, event.line))


def _is_about_a_pedal(news: BoardEvent | Fault) -> bool:
    return news.id == "pedal-stuck" if isinstance(news, Fault) else news.kind in ("press", "release")
