import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswitch.drivers.amplifiers import cyton
from brainswitch.drivers.amplifiers.framing import Framer
from brainswitch.drivers.amplifiers.intan import BlockLayout


def cyton_packet(counter, channels=bytes(range(1, 25)), footer=0xC1):
    return bytes([0xA0, counter % 256]) + channels + bytes(6) + bytes([footer])


def intan_block(number, words=(33281, 31768)):
    frames = (struct.pack(f"<I{len(words)}H", 128 * number + index, *words) for index in range(128))
    return bytes.fromhex("08 7A F0 2E") + b"".join(frames)


PROTOCOLS = pytest.mark.parametrize(
    ("frame_format", "encode"),
    [(cyton.PACKET, cyton_packet), (BlockLayout(["A-000", "A-001"], False).format, intan_block)],
    ids=["cyton", "intan"],
)


def feed(framer, wire, chunk):
    return b"".join(framer.feed(wire[start : start + chunk]) for start in range(0, len(wire), chunk))


def test_cyton_decodes_the_worked_example():
    counts, counters, digital = cyton.PacketDecoder().decode(
        bytes.fromhex("A0 05 00117A FFEE86 000001 FFFFFF 7FFFFF 800000 000000 000000 01 00 00 01 00 00 C1")
    )
    assert counts.tolist() == [[4474, -4474, 1, -1, 8388607, -8388608, 0, 0]]
    assert (counts.dtype, counters.tolist(), digital.tolist()) == (np.float32, [5], [0b01001])


def test_cyton_inputs_keep_their_level_through_packets_that_carry_none_or_damaged_ones():
    tails = [[1] * 6 + [0xC1], [0] * 6 + [0xC0], [0] * 6 + [0xC1], [0x81] * 6 + [0xC1], *[[1] * 6 + [0xC4]] * 3]
    wire = b"".join(bytes([0xA0, index, *bytes(24), *tail]) for index, tail in enumerate(tails))
    assert cyton.PacketDecoder().decode(Framer(cyton.PACKET).feed(wire)).digital.tolist() == [31, 31, 0, 0, 0, 0, 0]


def test_intan_decodes_the_worked_example():
    block = intan_block(0)
    assert block.startswith(bytes.fromhex("087AF02E 00000000 0182 187C 01000000 0182 187C"))
    counts, counters, digital = BlockLayout(["A-000", "A-001"], False).decode(block + intan_block(1))
    assert counts.tolist() == [[513, -1000]] * 256
    assert (counts.dtype, counters.tolist(), digital) == (np.float32, list(range(256)), None)


def test_intan_gives_channels_in_the_order_asked_and_the_digital_word_apart():
    layout = BlockLayout(["B-000", "A-002", "A-010"], True)
    counts, _, digital = layout.decode(intan_block(0, (0, 32768, 65535, 0x8001)))
    assert (counts[5].tolist(), digital[5]) == ([32767, -32768, 0], 0x8001)
    assert counts.flags.c_contiguous


@PROTOCOLS
@given(chunk=st.integers(1, 3000))
def test_no_frame_is_lost_to_chunking_not_even_the_first(frame_format, encode, chunk):
    wire = b"".join(map(encode, range(6)))
    assert feed(Framer(frame_format), wire, chunk) == wire


@PROTOCOLS
@pytest.mark.parametrize("chunk", [29, 10_000])
@pytest.mark.parametrize("copies", [0, 2], ids=["dropped", "doubled"])
def test_a_damaged_byte_at_any_offset_costs_only_its_frame(frame_format, encode, chunk, copies):
    frames = [encode(index) for index in range(9)]
    before, victim, after = b"".join(frames[:4]), frames[4], b"".join(frames[5:])
    for offset in range(frame_format.size):
        damaged = victim[:offset] + victim[offset : offset + 1] * copies + victim[offset + 1 :]
        received = feed(Framer(frame_format), before + damaged + after, chunk)
        if encode is intan_block and offset >= frame_format.size - 8:  # no check follows the last frame
            assert received.startswith(before)
            assert received.endswith(b"".join(frames[6:]))
        else:
            assert received in (before + after, before + victim + after)


@pytest.mark.parametrize("joined_at", range(1, 33))
def test_samples_that_imitate_the_marks_do_not_take_the_lock(joined_at):
    packets = [cyton_packet(index, b"\xc1\xa0" * 12) for index in range(158, 166)]
    framer = Framer(cyton.PACKET)
    assert feed(framer, b"".join(packets)[joined_at:], 5) == b"".join(packets[1:])
    assert framer.skipped_bytes == 33 - joined_at


@PROTOCOLS
@given(noise=st.lists(st.binary(max_size=40) | st.sampled_from([b"\xa0", b"\xc1", b"\x08\x7a\xf0\x2e"])))
def test_noise_is_not_hoarded_and_the_stream_recovers(frame_format, encode, noise):
    framer, fed = Framer(frame_format), 0
    for piece in noise * 20:
        fed += len(piece) - len(framer.feed(piece))
        assert fed - framer.skipped_bytes < frame_format.lock_frames * frame_format.size
    frames = [encode(index) for index in range(6)]
    assert framer.feed(b"".join(frames)).endswith(b"".join(frames[1:]))
