import struct

import numpy as np
import pytest

from brainswitch.hil.amplifiers.tmsi import GAINS, OFFSETS, TmsiEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

ASK_INFO = "AA AA 00 03 56 52"
ACCEPTED = bytes.fromhex("AA AA 02 00 10 02 00 00 44 53")


def block(kind, *words):
    words = (0xAAAA, kind << 8 | len(words), *words)
    return struct.pack(f"<{len(words) + 1}H", *words, -sum(words) % 65536)


def connect(world, microvolts, presses=(), **options):
    amplifier = world.add(TmsiEmulator(Playback(microvolts, 128, presses), **options))
    return amplifier, Host.serial(world, amplifier.port)


def write_info(host, divider, mode):
    channels, _, _, *rest = struct.unpack("<16H", host.ask(ASK_INFO)[4:-2])
    return host.ask(block(0x02, channels, divider, mode, *rest))


def test_reproduces_the_real_capture_byte_for_byte(world, shared_data):
    capture = (shared_data.parent / "protocols/captures/tmsi-porti7-usb.bin").read_bytes()
    blocks = np.frombuffer(capture[1202:-10], "<u2").reshape(4100, 71)
    order = np.unwrap(blocks[:, 69].astype(int), period=64).argsort()  # by the saw-tooth
    assert np.count_nonzero(order != np.arange(4100)) == 12  # six pairs of neighbours arrived swapped
    words = blocks[order, 2:8].astype(np.uint32)
    raw = (words[:, ::2] << 16 | words[:, 1::2]).view(np.int32)
    lead_in = 24  # samples until the saw-tooth is where the capture's begins
    microvolts = np.roll(0.0715 * (raw * GAINS[:3] + OFFSETS[:3]), lead_in, axis=0)
    _, host = connect(world, microvolts, serial_number=207090008)

    assert host.ask(ASK_INFO) + write_info(host, 4, 2) == capture[:48]
    host.read(lead_in / 128)
    assert b"".join(host.read(20 / 128) for _ in range(205)) == blocks[order].tobytes()


@pytest.mark.parametrize(("link", "bits"), [("usb", 32), ("bluetooth", 24)])
def test_id_data_gives_the_width_and_the_corrections_that_recover_microvolts(world, link, bits):
    amplifier, host = connect(world, [[0, -1045.45]], link=link)
    memory = b"".join(host.ask(block(0x22, start, 128))[8:-2] for start in range(0, 512, 128))
    _, total, _, _, _, count, record_words, records = struct.unpack_from("<2HI5H", memory)
    type_, name, gain, offset = struct.unpack_from("<2H2f", memory, 2 * (records + record_words))
    form, scale = struct.unpack_from("<Hf", memory, 2 * type_ + 6)
    assert (count, form, set(memory[2 * total :])) == (34, 0x100 | bits, {0xFF})
    assert memory[2 * name :].startswith(b"\4\0ExG2\0\0")

    write_info(host, 4, 2)
    data = host.read(1 / 128)
    raw = int.from_bytes(data[10:12] + data[8:10] if link == "usb" else data[7:10], "little", signed=True)
    assert scale * (raw * gain + offset) == pytest.approx(-1045.45, abs=amplifier.step_uv / 2)


def test_bluetooth_carries_overflow_the_pedal_and_the_saw_until_stopped(world):
    _, host = connect(world, np.full((9, 1), 1e7), presses=[1], link="bluetooth")
    assert write_info(host, 1, 2) == block(0x00, 0x0210, 0x19)
    assert write_info(host, 4, 2) == ACCEPTED
    for digi_and_saw in (0x0102, 0x0306):
        assert host.read(1 / 128) == block(0x01, *[0x0000, 0x0080, 0x8000] * 16, digi_and_saw)
    assert write_info(host, 4, 3) + host.read(1) == ACCEPTED


def test_names_the_error_in_a_bad_request_and_is_silent_on_a_keep_alive(world):
    _, host = connect(world, [[0]])
    assert host.ask("AA AA 00 03 00 00") == block(0x00, 0x0300, 2)
    assert host.ask(block(0x7E)) == block(0x00, 0x7E00, 1)
    assert host.ask("AA AA 00 27 56 2E") == b""
