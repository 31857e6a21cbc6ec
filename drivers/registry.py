"""Finds a driver by its name in the rig file. Each is imported only when asked for."""

from pkgutil import resolve_name
from typing import Any

from brainswitch.core.errors import InputError, suggest
from brainswitch.drivers.amplifiers.base import Amplifier
from brainswitch.drivers.boards.base import Board

AMPLIFIERS = {
    "biosemi": "brainswitch.drivers.amplifiers.biosemi:BioSemi",
    "brainflow": "brainswitch.drivers.amplifiers.brainflow:BrainFlow",
    "cyton": "brainswitch.drivers.amplifiers.cyton:Cyton",
    "file": "brainswitch.drivers.amplifiers.file:FilePlayback",
    "intan": "brainswitch.drivers.amplifiers.intan:Intan",
    "lsl": "brainswitch.drivers.amplifiers.lsl:Lsl",
    "micromed": "brainswitch.drivers.amplifiers.micromed:Micromed",
    "pinnacle": "brainswitch.drivers.amplifiers.pinnacle:Pinnacle",
    "tmsi": "brainswitch.drivers.amplifiers.tmsi:Tmsi",
}
BOARDS = {
    "brainswitch": "brainswitch.firmware_bridge.board:FirmwareBoard",
    "firmata": "brainswitch.drivers.boards.firmata:Firmata",
    "harp": "brainswitch.drivers.boards.harp:Harp",
    "modem-lines": "brainswitch.drivers.boards.modem_lines:ModemLines",
    "none": "brainswitch.drivers.boards.none:NoBoard",
}


def amplifier_names() -> list[str]:
    return sorted(AMPLIFIERS)


def board_names() -> list[str]:
    return sorted(BOARDS)


def amplifier_driver(name: str) -> type[Amplifier[Any]]:
    driver: type[Amplifier[Any]] = _load("amplifier", name, AMPLIFIERS)
    return driver


def board_driver(name: str) -> type[Board[Any]]:
    driver: type[Board[Any]] = _load("I/O", name, BOARDS)
    return driver


def _load(kind: str, name: str, table: dict[str, str]) -> Any:
    if name not in table:
        raise InputError(f'There is no {kind} driver "{name}". {suggest(name, table)}')
    return resolve_name(table[name])
