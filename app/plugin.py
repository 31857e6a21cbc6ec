"""The names that a driver in another package needs. docs/new-driver.md shows their use."""

from brainswitch.core.clock import Clock
from brainswitch.core.errors import Fault, InputError
from brainswitch.drivers.amplifiers.base import Amplifier, AmplifierSettings, EndOfStreamError, Frames, StreamInfo
from brainswitch.drivers.amplifiers.framing import FrameFormat, Framer
from brainswitch.drivers.boards.base import Board, BoardEvent, BoardInfo, OutputLine, RewardLimits, Train
from brainswitch.drivers.device import LinkLostError, Settings
from brainswitch.drivers.transports.serial_link import SerialLink
from brainswitch.drivers.transports.tcp_link import TcpLink

__all__ = [
    "Amplifier",
    "AmplifierSettings",
    "Board",
    "BoardEvent",
    "BoardInfo",
    "Clock",
    "EndOfStreamError",
    "Fault",
    "FrameFormat",
    "Framer",
    "Frames",
    "InputError",
    "LinkLostError",
    "OutputLine",
    "RewardLimits",
    "SerialLink",
    "Settings",
    "StreamInfo",
    "TcpLink",
    "Train",
]
