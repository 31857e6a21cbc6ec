"""What emulated boards on a serial port share."""

from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.endpoints import serial_endpoint
from brainswitch.hil.subjects.base import Subject
from brainswitch.hil.wires import Wires
from brainswitch.hil.world import Part


class SerialBoard(Part):
    """Wired to a subject's pedal, one dispenser, and any named lines."""

    def __init__(self, subject: Subject, dispenser: Dispenser, wires: Wires) -> None:
        self.subject, self.dispenser = subject, dispenser
        self._wires, self.loads, self.sensors = wires, wires.loads, wires.sensors
        self.link = serial_endpoint()
        self.port = self.link.port
        self._now_s = 0.0

    def filenos(self) -> list[int]:
        return self.link.filenos()

    def close(self) -> None:
        self.link.close()
