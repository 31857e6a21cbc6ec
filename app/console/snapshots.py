"""What the loop tells the server. This runs between turns, so it only gathers: the sums are the server's."""

from typing import TYPE_CHECKING, Any

import numpy as np

from brainswitch.core.detector.readout import SCORE_ONE
from brainswitch.session.journal import Tap, line_label

if TYPE_CHECKING:
    from brainswitch.session.runner import Running

MAX_TRACES = 8
BINS_PER_S = 40


class Snapshots:
    def __init__(self, session: "Running") -> None:
        self._session, self._stream = session, session.devices.acquisition.info
        self._tap = session.journal.tap = Tap()
        names = list(self._stream.channel_names)
        self._traced = list(session.switch.detector.model.channel_names if session.switch else names)[:MAX_TRACES]
        self._columns = np.array([names.index(name) for name in self._traced])
        self._uv_per_count = np.array(self._stream.uv_per_count)[self._columns]
        self._bin_samples = max(1, round(self._stream.rate_hz / BINS_PER_S))
        self._sent_quality: object = None

    def setup(self) -> dict[str, Any]:
        """What stays the same all session."""
        plan, switch = self._session.plan, self._session.switch
        return {
            "stage": plan.stage,
            "folder": str(plan.folder),
            "device": self._stream.device,
            "rate_hz": self._stream.rate_hz,
            "seconds": plan.seconds,
            "traces": self._traced,
            "dispensers": self._session.devices.board_info.dispensers,
            "max_count": plan.rig.limits.max_count,
            "detectors": [
                {"label": each.label, "pedal": line_label("press", line), "tolerance_s": each.tolerance_s}
                for line, each in enumerate(switch.detector.model.switches if switch else ())
            ],
        }

    def take(self) -> dict[str, Any]:
        session, journal = self._session, self._session.journal
        snapshot = {
            "state": {
                "time_s": journal.samples / journal.rate_hz,
                "armed": session.rewards.armed,
                "thresholds": session.switch.thresholds if session.switch else [],
                "counts": dict(journal.counts),
                "lost_samples": journal.lost_samples,
                "channel_faults": session.loop.monitor.faults,
                "missed_deadlines": journal.timings.missed_deadlines,
            },
            "latency": journal.timings.histograms["decision"],
            "traces": self._traces(),
            "scores": self._scores(),
            "events": list(self._tap.events),
        }
        if session.loop.monitor.quality is not self._sent_quality:
            snapshot["quality"] = self._sent_quality = session.loop.monitor.quality
        self._tap.events.clear()
        self.drop()
        return snapshot

    def drop(self) -> None:
        """Forget the signal since the last snapshot. Events wait for the next, since the running figures need all."""
        self._tap.blocks.clear()
        self._tap.scores_q16.clear()

    def _traces(self) -> tuple[Any, ...] | None:
        """Each bin's time, and its lows and highs in microvolts."""
        if not (blocks := self._tap.blocks):
            return None
        counts = np.concatenate([block.counts.take(self._columns, axis=1) for block in blocks])
        starts = np.arange(0, len(counts), self._bin_samples)
        lows, highs = (extreme.reduceat(counts, starts) * self._uv_per_count for extreme in (np.minimum, np.maximum))
        return (blocks[0].start + starts) / self._stream.rate_hz, lows, highs

    def _scores(self) -> tuple[Any, ...] | None:
        """Each hop's time, and its scores."""
        if not (self._session.switch and self._tap.scores_q16):
            return None
        scores, hop_samples = np.concatenate(self._tap.scores_q16) / SCORE_ONE, self._session.switch.hop_samples
        hops = self._session.journal.samples // hop_samples + np.arange(1 - len(scores), 1)
        return hops * hop_samples / self._stream.rate_hz, scores
