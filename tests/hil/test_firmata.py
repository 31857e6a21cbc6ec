import numpy as np
import pytest

from brainswitch.hil.boards.firmata import FirmataEmulator
from brainswitch.hil.dispenser import Dispenser
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

VERSION = bytes.fromhex("F90205")
FIRMWARE = bytes.fromhex("F0790205") + "StandardFirmata.ino".encode("utf-16-le") + b"\xf7"
UP, DOWN = bytes.fromhex("900400"), bytes.fromhex("900000")


@pytest.fixture
def board(world):
    subject = Playback(np.zeros((1000, 1)), 1000, press_samples=[10])
    return world.add(FirmataEmulator(subject, Dispenser(on_pellet=subject.feed)))


@pytest.fixture
def host(world, board):
    host = Host.serial(world, board.port)
    assert host.read(2.1) == VERSION + FIRMWARE
    return host


@pytest.mark.parametrize(("on", "off"), [("F50801", "F50800"), ("910100", "910000")])
def test_follows_the_worked_example(board, host, on, off):
    assert host.ask("F40801 F50800 F4020B D001") == UP
    board.subject.take(10)
    assert host.read() == b""
    board.subject.take(1)
    assert host.read() == DOWN
    host.ask(on, 0.05)
    host.ask(off, 1.0)
    assert board.dispenser.pulses == [pytest.approx((2.1, 2.15))]
    assert board.subject.fed_s == [pytest.approx(2.28)]


def test_reset_drops_the_output_forgets_the_setup_and_is_deaf_while_booting(board, host):
    host.ask("F4020B D001 F50801")
    board.reset()
    assert host.ask("F9 F50801", 2.0) == b""
    board.subject.take(11)
    assert host.read(0.2) == VERSION + FIRMWARE
    assert not board.dispenser.is_on


def test_output_stays_high_through_a_software_reset_and_the_death_of_the_host(world, board, host):
    host.write("F50801 FF")
    host.close()
    world.run_for(5.0)
    assert board.dispenser.is_on
    assert Host.serial(world, board.port).ask("F06D08F7") == bytes.fromhex("F06E080101F7")


def test_pedal_is_unseen_without_the_pull_up(board, host):
    assert host.ask("F40200 D001") == DOWN
    board.subject.take(500)
    assert host.read() == b""
    assert host.ask("900400") == UP  # a 1 written to a plain input turns the pull-up on


def test_only_an_output_can_be_set(board, host):
    host.ask("F40800 F50801 F40801")
    assert (board.dispenser.is_on, board.dispenser.pulses) == (False, [])


def test_bouncing_contact_settles_at_the_pedals_level(board, host):
    board.bounces = 2
    host.ask("F4020B D001")
    board.subject.take(11)
    assert host.read(0.01) == DOWN + (UP + DOWN) * 2


def test_answers_queries_split_anywhere_among_broken_messages(host):
    wire = bytes.fromhex("05 F508 F07A1300F7 E00102 F9 F079F7")
    assert b"".join(host.ask(bytes([byte])) for byte in wire) == VERSION + FIRMWARE


def test_capabilities_are_an_unos(host):
    reply = host.ask("F06BF7")
    pins = reply[2:-1].split(b"\x7f")[:-1]
    assert (reply[:2], len(pins)) == (b"\xf0\x6c", 20)
    assert (pins[0], pins[8].hex(), pins[14].hex()) == (b"", "00010b010101", "00010b010101020a")
