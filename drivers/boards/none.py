"""No board: a rig that only records and detects."""

from brainswitch.core.errors import Fault, InputError
from brainswitch.drivers.boards.base import Board, BoardEvent, BoardInfo
from brainswitch.drivers.device import Settings


class NoBoard(Board[Settings]):
    settings_type = Settings

    def open(self) -> BoardInfo:
        return BoardInfo(device="none", pedals=0, dispensers=0)

    def pulse(self, dispenser: int) -> None:
        raise InputError("This rig has no dispenser. Name a driver under [io] in the rig file.")

    def poll(self) -> list[BoardEvent | Fault]:
        return []

    def close(self) -> None:
        """There is nothing to let go of."""
