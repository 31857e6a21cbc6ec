"""What the loop tells the server. This runs between turns, so it only gathers: the sums are the server's."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.detector.readout import SCORE_ONE
from brainswitch.core.labels import edge_label, followed_presses
from brainswitch.drivers.timeline import Block
from brainswitch.session.observer import News
from brainswitch.session.parts import Session

MAX_TRACES = 8
BINS_PER_S = 40
MAX_UNSENT = 10_000  # of each kind. Past this, the oldest is dropped.


class Snapshots:
    def __init__(self, session: Session) -> None:
        self._session, self._stream = session, session.devices.stream
        names = list(self._stream.channel_names)
        self._traced = (session.decoder.channel_names if session.decoder else names)[:MAX_TRACES]
        self._columns = np.array([names.index(name) for name in self._traced])
        self._uv_per_count = np.array(self._stream.uv_per_count)[self._columns]
        self._bin_samples = max(1, round(self._stream.rate_hz / BINS_PER_S))
        self._sent_quality: object = None
        # A camera's line or a tracker gives hundreds of events a second. The page gets only their counts.
        board = session.devices.board_info
        lines = [*board.inputs, *(line.name for line in board.outputs)]
        self._unshown = {"marker", *(edge_label(name, on) for name in lines for on in (True, False))}
        self._blocks: deque[Block] = deque(maxlen=MAX_UNSENT)
        self._scores_q16: deque[NDArray[np.int32]] = deque(maxlen=MAX_UNSENT)
        self._events: deque[tuple[int, str, str]] = deque(maxlen=MAX_UNSENT)

    def setup(self) -> dict[str, Any]:
        """What stays the same all session."""
        plan = self._session.plan
        return {
            "stage": plan.stage,
            "folder": str(plan.folder),
            "device": self._stream.device,
            "rate_hz": self._stream.rate_hz,
            "seconds": plan.seconds,
            "traces": self._traced,
            "dispensers": self._session.outlet.dispensers,
            "max_count": plan.rig.limits.max_count,
            "detectors": [
                {"label": switch.label, "pedal": press, "tolerance_s": switch.tolerance_s}
                for switch, press in zip(self._session.switches, followed_presses(plan.detector_labels), strict=True)
            ],
        }

    def gather(self, news: News) -> None:
        self._blocks += news.blocks
        self._scores_q16 += news.scores_q16
        for entry in news.entries:
            if entry.label not in self._unshown:
                self._events.append(entry[:3])

    def take(self) -> dict[str, Any]:
        session, journal = self._session, self._session.journal
        reason = session.why_no_reward()
        snapshot = {
            "state": {
                "time_s": session.signal_s,
                "armed": session.gate.armed,
                "spent": session.gate.spent,
                "withheld": reason and {"id": reason.value, "explanation": reason.explanation},
                "thresholds": list(session.decoder.thresholds) if session.decoder else [],
                "counts": dict(journal.counts),
                "lost_samples": journal.lost_samples,
                "channel_faults": session.monitor.faults,
                "missed_deadlines": journal.timings.missed_deadlines,
            },
            "latency": journal.timings.histograms["decision"],
            "traces": self._traces(),
            "scores": self._scores(),
            "events": list(self._events),
        }
        if session.monitor.quality is not self._sent_quality:
            snapshot["quality"] = self._sent_quality = session.monitor.quality
        self._events.clear()
        self.drop_signal()
        return snapshot

    def drop_signal(self) -> None:
        """Forget the signal since the last snapshot. Events wait for the next, since the running figures need all."""
        self._blocks.clear()
        self._scores_q16.clear()

    def _traces(self) -> tuple[Any, ...] | None:
        """Each bin's time, and its lows and highs in microvolts."""
        if not (blocks := self._blocks):
            return None
        counts = np.concatenate([block.counts.take(self._columns, axis=1) for block in blocks])
        starts = np.arange(0, len(counts), self._bin_samples)
        lows, highs = (extreme.reduceat(counts, starts) * self._uv_per_count for extreme in (np.minimum, np.maximum))
        return (blocks[0].start + starts) / self._stream.rate_hz, lows, highs

    def _scores(self) -> tuple[Any, ...] | None:
        """Each hop's time, and its scores."""
        if not ((decoder := self._session.decoder) and decoder.switches and self._scores_q16):
            return None
        scores, hop_samples = np.concatenate(self._scores_q16) / SCORE_ONE, decoder.hop_samples
        hops = self._session.journal.samples // hop_samples + np.arange(1 - len(scores), 1)
        return hops * hop_samples / self._stream.rate_hz, scores
