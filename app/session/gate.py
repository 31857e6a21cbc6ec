"""The gate. Every pellet passes it, whoever asks, and it knows every reason to refuse one."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from brainswitch.drivers.boards.base import RewardLimits
from brainswitch.session.reasons import Reason


class Cause(NamedTuple):
    """What a reward is asked for."""

    label: str  # such as "press", "detection" or "manual"
    sample: int
    earliest_s: float  # on the host's clock: the earliest that it can have happened
    dispenser: int = 0  # from 0
    doubt: Reason | None = None  # why the signal behind a detection is not trusted


class Outlet(Protocol):
    """The dispensers, and the record of what they were and were not asked to do."""

    def trouble(self, dispenser: int) -> Reason | None: ...
    def ready(self, dispenser: int) -> bool: ...
    def pulse(self, cause: Cause) -> None: ...
    def record_refusal(self, cause: Cause, reason: Reason) -> None: ...


class Gate:
    """`spent` and `last_reward_s` are those of the session that this one resumes."""

    def __init__(
        self,
        limits: RewardLimits,
        outlet: Outlet,
        now_s: Callable[[], float],
        spent: int = 0,
        last_reward_s: float = -math.inf,
    ) -> None:
        self._limits, self._outlet, self._now_s = limits, outlet, now_s
        self.spent, self._last_reward_s = spent, last_reward_s
        self.armed = True

    def reward(self, cause: Cause) -> Reason | None:
        """Give a pellet, or say why not. A refused one is never given later."""
        reason = cause.doubt or self.objection(cause)
        if reason:
            self._outlet.record_refusal(cause, reason)
        else:
            self._outlet.pulse(cause)
            self.count_reward()
        return reason

    def count_reward(self) -> None:
        """A pulse counts whether or not the board confirms it, since it may have got through."""
        self.spent, self._last_reward_s = self.spent + 1, self._now_s()

    def closed_because(self, dispenser: int) -> Reason | None:
        """What keeps this dispenser from rewarding anything for now."""
        return self._ban() or self._outlet.trouble(dispenser)

    def limit_reached(self) -> Reason | None:
        """What forbids a pulse now, whatever the state of the board."""
        return self._ban() or self._too_soon()

    def objection(self, cause: Cause) -> Reason | None:
        """What `reward` would answer, doubt about the signal aside. Asking changes nothing."""
        stale = self._now_s() - cause.earliest_s > self._limits.max_delay_s
        return (
            self._ban()
            or (Reason.STALE if stale else None)
            or self._outlet.trouble(cause.dispenser)
            or self._too_soon()
            or (None if self._outlet.ready(cause.dispenser) else Reason.BOARD_BUSY)
        )

    def _ban(self) -> Reason | None:
        if not self.armed:
            return Reason.DISARMED
        return Reason.MAX_COUNT if self.spent >= self._limits.max_count else None

    def _too_soon(self) -> Reason | None:
        return Reason.MIN_INTERVAL if self._now_s() - self._last_reward_s < self._limits.min_interval_s else None
