"""Notices a link that keeps delivering late and in clumps. Finer bursts are for `check` to find."""

import math

LONG_WAIT_S = 0.15
CLUMPS = 8  # so many long waits make a habit,
FORGET_S = 0.75  # unless this much time lies between two of them


class ClumpWatch:
    def __init__(self, samples_per_s: float) -> None:
        self._long_wait_s = max(LONG_WAIT_S, 2.5 / samples_per_s)
        self._clumps, self._last_s, self._reported = 0, -math.inf, False

    def complaint(self, heard_s: float, now_s: float) -> str | None:
        """Takes two arrivals in a row. Complains once in a session."""
        if now_s - heard_s < self._long_wait_s or self._reported:
            return None
        self._clumps = self._clumps + 1 if now_s - self._last_s < FORGET_S else 1
        self._last_s, self._reported = now_s, self._clumps == CLUMPS
        if not self._reported:
            return None
        return (
            f"Samples come in clumps, {1000 * (now_s - heard_s):.0f} ms apart, which delays rewards. Set a USB "
            "adapter's latency timer to 1 ms, or have the source send smaller blocks; `brainswitch check` measures it."
        )
