"""What the server remembers of the snapshots, ready for any page that asks."""

import time
from bisect import bisect_left, insort
from collections import defaultdict, deque
from dataclasses import asdict
from typing import Any

import numpy as np

from brainswitch.core.scoring import match

KEPT_FRAMES = 320  # a little over the 30 s that the page shows
KEPT_LOG = 30
LOGGED = ("action", "declined", "note", "refused", "unconfirmed", "recovered", "mains", "swap")


class View:
    def __init__(self) -> None:
        self._state: dict[str, Any] = {"quality": []}
        self._frames: deque[dict[str, Any]] = deque(maxlen=KEPT_FRAMES)
        self.count = 0
        self._heard_s = time.monotonic()
        self._log: deque[tuple[float, str, str]] = deque(maxlen=KEPT_LOG)
        self._alarms: dict[str, dict[str, Any]] = {}  # the latest of each fault id, oldest first
        self._times_s: defaultdict[tuple[str, str], list[float]] = defaultdict(list)  # by label and detail

    def take(self, snapshot: dict[str, Any]) -> None:
        self._heard_s = time.monotonic()
        state = self._state
        state |= snapshot["state"]
        events = [(sample / state["setup"]["rate_hz"], *rest) for sample, *rest in snapshot["events"]]
        for event in events:
            self._take_event(*event)
        if quality := snapshot.get("quality"):
            state["quality"] = [
                asdict(channel) | {"drowned": channel in quality.drowned} for channel in quality.channels
            ]
        state["latency"] = asdict(snapshot["latency"].spread())
        state["figures"] = [
            running_figures(
                self._times_s["detection", each["label"]],
                self._times_s[each["pedal"], ""],
                state["time_s"],
                each["tolerance_s"],
            )
            for each in state["setup"]["detectors"]
        ]
        self.count += 1
        self._frames.append({"events": events} | {key: _as_lists(snapshot[key]) for key in ("traces", "scores")})

    def since(self, count: int) -> dict[str, Any]:
        """The state, and the frames that a page lacks if it was last told `count`."""
        new = min(max(self.count - count, 0), len(self._frames))
        lists = {"log": list(self._log), "alarms": list(self._alarms.values())}
        return {
            "count": self.count,
            "silent_s": time.monotonic() - self._heard_s,
            "state": self._state | lists if self.count else None,
            "frames": list(self._frames)[len(self._frames) - new :],
        }

    def _take_event(self, time_s: float, label: str, detail: str) -> None:
        if label == "fault":
            fault_id, _, message = detail.partition(": ")
            count = self._alarms.pop(fault_id, {"count": 0})["count"] + 1
            self._alarms[fault_id] = {"id": fault_id, "time_s": time_s, "message": message, "count": count}
        elif label in LOGGED:
            self._log.append((time_s, label, detail))
            if (label, detail) == ("action", "resume"):
                self._alarms.pop("jam", None)
        elif label == "detection":
            insort(self._times_s[label, detail], time_s)
        elif label.startswith("press"):
            insort(self._times_s[label, ""], time_s)


def running_figures(
    detections_s: list[float], presses_s: list[float], now_s: float, tolerance_s: float
) -> dict[str, float | None]:
    """A press or a detection that may yet find its match does not count against the detector."""
    old_detections_s, old_presses_s = (
        times_s[: bisect_left(times_s, now_s - tolerance_s)] for times_s in (detections_s, presses_s)
    )
    tp = len(match(detections_s, presses_s, tolerance_s))
    fp = len(old_detections_s) - len(match(old_detections_s, presses_s, tolerance_s))
    fn = len(old_presses_s) - len(match(detections_s, old_presses_s, tolerance_s))
    return {
        "tpr": tp / (tp + fn) if tp + fn else None,
        "ppv": tp / (tp + fp) if tp + fp else None,
        "fp_per_min": 60 * fp / now_s if now_s else None,
    }


def _as_lists(arrays: tuple[Any, ...] | None) -> list[Any] | None:
    """JSON has no NaN."""
    return [np.nan_to_num(each, posinf=0, neginf=0).round(3).tolist() for each in arrays] if arrays else None
