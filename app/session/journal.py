"""Everything that a session writes down, tells its operator or sends to other programs. No call here waits."""

import queue
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.errors import Fault
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.files.session.writer import SessionWriter
from brainswitch.drivers.outputs.publisher import Publisher
from brainswitch.drivers.timeline import Block
from brainswitch.session.timing import Timings

MAX_LISTED_FAULTS = 10_000  # in the summary; events.tsv has them all
MAX_UNTOLD = 1000
LAST_WORDS_S = 2.0
MAX_TAPPED = 10_000

SLOW_DISK = Fault(
    "slow-disk",
    "The disk cannot keep up, so samples are being dropped and detections earn no reward. "
    "Stop other programs that use it, or record to a faster one.",
)


@dataclass(frozen=True)
class FaultRecord:
    id: str
    onset_s: float
    message: str


class Tap:
    """What has come since a display last emptied it. If it does not, the oldest goes."""

    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=MAX_TAPPED)
        self.scores_q16: deque[NDArray[np.int32]] = deque(maxlen=MAX_TAPPED)  # each is hops x outputs
        self.events: deque[tuple[int, str, str]] = deque(maxlen=MAX_TAPPED)  # sample, label, detail


class Journal:
    def __init__(
        self, stream: StreamInfo, writer: SessionWriter, publisher: Publisher, tell: Callable[[str], None]
    ) -> None:
        self.writer, self._publisher = writer, publisher
        self.rate_hz = stream.rate_hz
        self.samples = self.lost_samples = 0
        self.counts: Counter[str] = Counter()  # of events, by label
        self.faults: list[FaultRecord] = []
        self.timings = Timings()
        self.tap: Tap | None = None
        self._newest = np.zeros((1, len(stream.channel_names)), np.float32)
        self._dropping = False
        # A terminal can block for ever (Ctrl-S, a stalled ssh link), so a thread does the telling.
        self._untold: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._teller = threading.Thread(target=self._tell_all, args=(tell,), name="teller", daemon=True)
        self._teller.start()

    def store(self, block: Block) -> Block:
        """Returns the block as the file will hold it, which is what a replay will see."""
        if self.writer.append(block.counts):
            self._newest, self._dropping = block.counts, False
            if block.filled:
                self.event(block.start, "gap", "link", len(block.counts))
        else:
            block = block._replace(counts=self._filler(len(block.counts)), filled=True)
            if not (self._dropping or self.writer.error):
                self.fault(SLOW_DISK)
            self._dropping = True
        self.samples += len(block.counts)
        if block.filled:
            self.lost_samples += len(block.counts)
        if self.tap:
            self.tap.blocks.append(block)
        return block

    def event(self, sample: int, label: str, detail: str = "", duration_samples: int = 0, **sent: object) -> None:
        """`sent` are further keys for other programs, which the file does not keep."""
        self.counts[label] += 1
        self.writer.event(sample, label, detail, duration_samples)
        self._publisher.post(sample, label, detail, duration_samples=duration_samples, **sent)
        if self.tap:
            self.tap.events.append((sample, label, detail))

    def publish(self) -> None:
        """Send out the events so far. The loop does so last in each turn, so that no pulse waits for it."""
        for fault in self._publisher.flush():
            self.fault(fault)

    def fault(self, fault: Fault) -> None:
        self.event(self.samples, "fault", f"{fault.id}: {fault.message}")
        if len(self.faults) < MAX_LISTED_FAULTS:
            self.faults.append(FaultRecord(fault.id, self.samples / self.rate_hz, fault.message))
        self.tell(f"{fault.id}: {fault.message}")

    def tell(self, message: str) -> None:
        if self._untold.qsize() < MAX_UNTOLD:
            self._untold.put(f"[{self.samples / self.rate_hz:7.1f} s] {message}")

    def close(self) -> None:
        self.publish()
        self.writer.close()
        self._untold.put(None)
        self._teller.join(LAST_WORDS_S)

    def _filler(self, samples: int) -> NDArray[np.float32]:
        return self._newest[-1:].repeat(samples, axis=0)

    def _tell_all(self, tell: Callable[[str], None]) -> None:
        for message in iter(self._untold.get, None):
            with suppress(Exception):  # the next message may get through, and faults are on disk too
                tell(message)


def line_label(kind: str, line: int) -> str:
    """press, press2, press3, ..."""
    return f"{kind}{line + 1}" if line else kind
