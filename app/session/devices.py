"""A session's amplifier and board: opened together, checked against each other, and left safe."""

from collections.abc import Iterator

from brainswitch.core.clock import Clock
from brainswitch.core.errors import InputError
from brainswitch.drivers.acquisition import Acquisition
from brainswitch.drivers.amplifiers.base import StreamInfo
from brainswitch.drivers.boards.base import BoardInfo
from brainswitch.drivers.boards.input_pedals import InputPedals, input_bit
from brainswitch.drivers.sync import SyncFit
from brainswitch.rig import Rig
from brainswitch.session.stopping import DriverClock, Stop


class Devices:
    board_info: BoardInfo  # once open

    def __init__(self, rig: Rig, clock: Clock) -> None:
        self.clock, self.stop = clock, Stop()
        self.driver_clock = DriverClock(clock, self.stop)
        self.acquisition = Acquisition(rig.amplifier(self.driver_clock), self.driver_clock)
        self.board = rig.board(self.driver_clock)
        self.input_pedals: InputPedals | None = None
        self.sync: SyncFit | None = None

    def open_amplifier(self) -> StreamInfo:
        stream, settings = self.acquisition.open(), self.acquisition.amplifier.settings
        if settings.pedal_input:
            self.input_pedals = InputPedals(settings, stream)
        if settings.sync_input:
            self.sync = SyncFit(input_bit("sync_input", settings.sync_input, stream), stream.rate_hz)
        return stream

    def open_board(self) -> None:
        self.board_info = self.board.open()
        if self.sync and not self.board_info.sync_output:
            raise InputError(
                'sync_input needs a board that sends edges. Under [io], set driver = "brainswitch" and sync_pin.'
            )

    def reopen_board(self) -> None:
        if (found := self.board.open()) != (first := self.board_info):
            raise InputError(
                f"Another board came back: {found.device} {found.identity}, not {first.device} {first.identity}. "
                "Connect the first one again."
            )

    def notices(self) -> Iterator[str]:
        """What the operator should hear at the start."""
        yield from (f"Caution: {caution}" for caution in self.board_info.cautions)
        if self.input_pedals and self.board_info.pedals:
            yield "Presses come from the amplifier's pedal_input. The board's pedal inputs are ignored."

    def clock_figures(self) -> dict[str, dict[str, float] | None]:
        fits = {"amplifier": self.acquisition.clock_fit, "io": self.board.clock_fit, "sync": self.sync}
        return {name: fit.figures() for name, fit in fits.items() if fit}

    def make_safe(self) -> None:
        self.driver_clock.stop, self.driver_clock.idle = None, self.clock.wait
        try:
            self.board.close()  # first: it holds the valve
        finally:
            self.acquisition.close()
