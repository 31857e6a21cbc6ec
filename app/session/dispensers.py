"""The gate's way to the board. It sends each pulse, and records rewards, refusals and unconfirmed pulses."""

from collections import Counter
from time import perf_counter, sleep

from brainswitch.drivers.boards.supervisor import Supervisor, Unconfirmed
from brainswitch.drivers.device import LinkLostError
from brainswitch.session.connection import Connection
from brainswitch.session.gate import Cause
from brainswitch.session.journal import Journal
from brainswitch.session.reasons import Reason

# Sleep this long after a pulse command. The kernel thread that sends it may need the loop's own CPU.
YIELD_S = 0.0002
PORT_OPENING = "port-opening"  # the cause of a pulse that opening the board's port makes by itself


class Dispensers:
    """Only the gate may call `pulse`. Numbers past the last dispenser mean the last."""

    def __init__(self, board: Connection[Supervisor], count: int, journal: Journal, yields_after_pulse: bool) -> None:
        self._connection, self._supervisor, self._board = board, board.device, board.device.board
        self.count, self._journal, self._yields_after_pulse = count, journal, yields_after_pulse
        self.reward_samples: list[int] = []
        self.refused_by: Counter[Reason] = Counter()

    def trouble(self, dispenser: int) -> Reason | None:
        if not self.count:
            return Reason.NO_DISPENSER
        if self._supervisor.silent:
            return Reason.BOARD_SILENT
        if not self._connection.up:
            return Reason.BOARD_AWAY
        return Reason.JAM if self._board.jammed(min(dispenser, self.count - 1)) else None

    def ready(self, dispenser: int) -> bool:
        return self._board.ready(min(dispenser, self.count - 1))

    def pulse(self, cause: Cause) -> None:
        dispenser, allowed_s = min(cause.dispenser, self.count - 1), perf_counter()
        try:
            self._supervisor.pulse(dispenser, cause.sample)
        except LinkLostError as error:
            self._connection.lose(error)
        finally:  # Even a driver that fails may have sent the command first.
            written_s = perf_counter()
            if self._yields_after_pulse:
                sleep(YIELD_S)
            self._journal.timings.commanded(cause.sample, allowed_s, written_s)
            self.record_reward(cause.label, cause.sample, dispenser)

    def record_reward(self, label: str, sample: int, dispenser: int) -> None:
        self.reward_samples.append(sample)
        self._journal.event(sample, "reward", f"{label}: dispenser {dispenser + 1}")

    def record_refusal(self, cause: Cause, reason: Reason) -> None:
        if self.count:  # A rig without a dispenser only records, so nothing is withheld.
            self.refused_by[reason] += 1
            self._journal.event(cause.sample, "refused", f"{cause.label}: {reason}: {reason.explanation}")

    def record_unconfirmed(self, pulse: Unconfirmed) -> None:
        self._journal.event(pulse.sample, "unconfirmed", f"dispenser {pulse.dispenser + 1}")
