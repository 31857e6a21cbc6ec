"""The one place where a pellet is asked for, and so where the host enforces the limits."""

import math
from time import perf_counter, sleep
from typing import Any

from brainswitch.drivers.acquisition import Acquisition
from brainswitch.drivers.boards.base import Board
from brainswitch.drivers.device import LinkLostError
from brainswitch.session.journal import Journal
from brainswitch.session.links import Link

GIVE_WAY_S = 0.0002  # after a command: the kernel's workers that carry it on rank below the loop


class RewardPolicy:
    def __init__(self, board: Link[Board[Any]], dispensers: int, acquisition: Acquisition, journal: Journal) -> None:
        self._board, self._dispensers = board, dispensers
        self._acquisition, self._journal = acquisition, journal
        self._limits = board.device.limits
        self._now_s = acquisition.clock.now_s
        self._last_s = -math.inf
        self.given = 0
        self.armed = True
        self.gives_way = False  # set if the loop has real-time priority

    def request(self, line: int, cause: str, cause_sample: int, doubt: str = "") -> tuple[float, ...]:
        """Reward a press, a detection or the operator's wish, or record why not. Lines past the last dispenser share it.

        Returns when the command's write began and ended, if there was one.
        """
        if not self._dispensers:
            return ()
        dispenser = min(line, self._dispensers - 1)
        if reason := doubt or self._objection(dispenser, cause_sample):
            self._journal.event(cause_sample, "refused", f"{cause}: {reason}")
            return ()
        allowed_s = perf_counter()
        try:
            self._board.device.pulse(dispenser)
        except LinkLostError as error:
            self._board.lose(error)  # the command may have got through, so it counts all the same
        written_s = perf_counter()
        self._last_s = self._now_s()
        if self.gives_way:
            sleep(GIVE_WAY_S)
        self._journal.timings.commands.append((cause_sample, allowed_s))
        self.given += 1
        self._journal.event(cause_sample, "reward", f"{cause}: dispenser {dispenser + 1}")
        if self.given == self._limits.max_count:
            self._journal.tell(f"That was reward {self.given}, the rig's max_count. Recording goes on without more.")
        return allowed_s, written_s

    def _objection(self, dispenser: int, cause_sample: int) -> str:
        if not self.armed:
            return "rewards are disarmed"
        if self.given >= self._limits.max_count:
            return "max_count is reached"
        if self._now_s() - self._last_s < self._limits.min_interval_s:
            return "min_interval_s has not passed"
        if self._acquisition.age_s(cause_sample) > self._limits.max_delay_s:
            return "it is older than max_delay_s"
        if not (self._board.up and self._board.device.ready(dispenser)):
            return "the board is not ready"
        return ""
