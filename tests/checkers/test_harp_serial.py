from contextlib import closing

import pytest
import serial
from harp.device.client import Device
from harp.device.core import WhoAmI
from harp.protocol import RegisterU8, RegisterU16
from harp.serial import SerialTransport

from brainswitch.hil.boards.harp import HarpEmulator
from brainswitch.hil.dispenser import Dispenser
from tests.checkers.subjects import noise, wait_until


class PtyTransport(SerialTransport):
    def open(self):
        """As its parent does, but for DTR, which a pty lacks."""
        self._serial = serial.Serial(self._port, self._baudrate, timeout=0.1)


def register(kind, address):
    """harp-serial has no map of the Behavior board, so it judges the messages and not the addresses."""
    return type(f"Register{address}", (kind,), {"address": address})


def test_harp_serial_identifies_the_board_fires_a_pulse_and_sees_the_pedal(world):
    _, subject = noise(1, 1000, [0])
    board, events = world.add(HarpEmulator(subject, Dispenser(), pedal_input=2)), []
    with closing(Device(PtyTransport(board.port)).open()) as device:
        assert device.read(WhoAmI).payload == 1216
        device.subscribe(register(RegisterU8, 32), events.append)
        device.write(register(RegisterU16, 56), 50)
        device.write(register(RegisterU16, 45), 0x0438)
        assert device.read(register(RegisterU16, 45)).payload == 0x0438
        device.write(register(RegisterU8, 10), 0xE1)  # active, amid analog events
        device.write(register(RegisterU16, 34), 0x0400)
        world.at(0, lambda: subject.take(500))  # a press and its release
        wait_until(world, lambda: len(events) == 2 and board.dispenser.pulses)

    assert [event.payload for event in events] == [0b100, 0]
    assert [end_s - start_s for start_s, end_s in board.dispenser.pulses] == [pytest.approx(0.05)]
