from hypothesis import given
from hypothesis import strategies as st

from brainswitch.drivers.boards.firmata_protocol import MessageParser, pin_level, pin_modes


def test_the_worked_example_is_read_byte_by_byte_among_other_messages():
    parser = MessageParser()
    wire = bytes.fromhex("F9 02 05  E0 10 01  90 04 00  90 04  F0 79 02 05 F7  90 00 01")
    version, up, _, down = [message for byte in wire for message in parser.feed(bytes([byte]))]
    assert version == (0xF9, b"\x02\x05")
    assert [pin_level(up, 2), pin_level(down, 2), pin_level(down, 7)] == [True, False, True]
    assert pin_level(down, 10) is None


def test_capabilities_are_listed_by_pin():
    (message,) = MessageParser().feed(bytes.fromhex("F0 6C 7F 00 01 0B 01 01 01 7F 02 0A 7F F7"))
    assert pin_modes(message) == [set(), {0, 0x0B, 1}, {2}]


@given(st.binary(max_size=300))
def test_the_first_message_after_any_noise_is_read(noise):
    messages = MessageParser().feed(noise + b"\x90\x04\x00")
    assert [pin_level(message, 2) for message in messages][-1] is True
