"""The gate's way to the board. It sends each command, and records rewards, refusals and unconfirmed pulses."""

from collections import Counter
from collections.abc import Callable, Mapping
from time import perf_counter, sleep

from brainswitch.drivers.boards.base import BoardInfo, Train
from brainswitch.drivers.boards.supervisor import Supervisor, Unconfirmed
from brainswitch.drivers.device import LinkLostError
from brainswitch.session.connection import Connection
from brainswitch.session.gate import Cause
from brainswitch.session.journal import Journal
from brainswitch.session.reasons import Reason

# Sleep this long after a pulse command. The kernel thread that sends it may need the loop's own CPU.
YIELD_S = 0.0002
PORT_OPENING = "port-opening"  # the cause of a pulse that opening the board's port makes by itself


class BoardOutlet:
    """Only the gate may give it commands. A dispenser past the last one means the last."""

    def __init__(
        self, board: Connection[Supervisor], info: BoardInfo, journal: Journal, yields_after_pulse: bool
    ) -> None:
        self._connection, self._supervisor, self._board = board, board.device, board.device.board
        self._journal, self._yields_after_pulse = journal, yields_after_pulse
        self.dispensers, self._last_dispenser = info.dispensers, info.dispensers - 1
        self.max_on_ms: Mapping[str, float | None] = dict(info.outputs)
        self._output_numbers = {line.name: number for number, line in enumerate(info.outputs)}
        self.reward_samples: list[int] = []
        self.refused_by: Counter[Reason] = Counter()

    def trouble(self) -> Reason | None:
        if self._supervisor.silent:
            return Reason.BOARD_SILENT
        return None if self._connection.up else Reason.BOARD_AWAY

    def dispenser_trouble(self, dispenser: int) -> Reason | None:
        if not self.dispensers:
            return Reason.NO_DISPENSER
        return Reason.JAM if self._board.jammed(min(dispenser, self._last_dispenser)) else None

    def ready(self, dispenser: int) -> bool:
        return self._board.ready(min(dispenser, self._last_dispenser))

    def can_time(self, train: Train) -> bool:
        return self._board.can_time(train)

    def pulse(self, cause: Cause, dispenser: int) -> None:
        dispenser, allowed_s = min(dispenser, self._last_dispenser), perf_counter()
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

    def set_output(self, name: str, on: bool) -> None:
        self._command(lambda: self._board.set_output(self._output_numbers[name], on))

    def pulse_train(self, name: str, train: Train) -> None:
        self._command(lambda: self._board.pulse_train(self._output_numbers[name], train))

    def _command(self, send: Callable[[], None]) -> None:
        try:
            if self._connection.up:  # A board that comes back starts with every output off.
                send()
        except LinkLostError as error:
            self._connection.lose(error)

    def record_reward(self, label: str, sample: int, dispenser: int) -> None:
        self.reward_samples.append(sample)
        self._journal.event(sample, "reward", f"{label}: dispenser {dispenser + 1}")

    def record_refusal(self, cause: Cause, reason: Reason, output: str = "") -> None:
        if output or self.dispensers:  # A rig without a dispenser only records, so no reward is withheld.
            self.refused_by[reason] += 1
            asker = f"{cause.label} for {output}" if output else cause.label
            self._journal.event(cause.sample, "refused", f"{asker}: {reason}: {reason.explanation}")

    def record_unconfirmed(self, pulse: Unconfirmed) -> None:
        self._journal.event(pulse.sample, "unconfirmed", f"dispenser {pulse.dispenser + 1}")
