import pyfirmata2

from brainswitch.hil.boards.firmata import FirmataEmulator
from brainswitch.hil.dispenser import Dispenser
from tests.checkers.subjects import noise, wait_until


def test_pyfirmata2_sees_the_pedal_and_gives_a_pellet(world):
    _, subject = noise(1, 1000, [0])
    emulator = world.add(FirmataEmulator(subject, Dispenser()))
    board, levels = pyfirmata2.Arduino(emulator.port), []
    try:
        output, pedal = board.get_pin("d:8:o"), board.get_pin("d:2:u")
        pedal.register_callback(levels.append)
        pedal.enable_reporting()
        board.samplingOn()
        output.write(1)
        wait_until(world, lambda: emulator.dispenser.is_on and levels)
        world.at(0, lambda: subject.take(500))  # a press and its release
        wait_until(world, lambda: levels[-3:] == [True, False, True])
        output.write(0)
        wait_until(world, lambda: emulator.dispenser.delivered and not emulator.dispenser.is_on)
    finally:
        board.exit()

    assert board.firmata_version == (2, 5)
    assert len(emulator.dispenser.pulses) == 1
