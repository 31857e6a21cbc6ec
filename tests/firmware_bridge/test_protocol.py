from hypothesis import given
from hypothesis import strategies as st

from brainswitch.firmware_bridge.protocol import MAX_WIRE_BYTES, Frame, FrameParser, Type, decode

bodies = st.binary(max_size=64) | st.integers(240, 1024).map(lambda length: b"\x07" * length)
frames = st.builds(Frame, st.integers(0, 255), st.integers(0, 65535), bodies, st.integers(0, 255))


@given(st.lists(frames, max_size=4), st.binary(), st.integers(1, 300))
def test_frames_survive_noise_before_them_and_any_chunking(sent, noise, chunk):
    wire, parser = noise + b"".join(frame.encode() for frame in sent), FrameParser()
    assert [frame for at in range(0, len(wire), chunk) for frame in parser.feed(wire[at : at + chunk])] == sent


def test_a_flipped_bit_costs_only_its_frame():
    damaged, sound = Frame(Type.PULSE, 1, b"\0").encode(), Frame(Type.PULSE, 2, b"\0")
    for bit in range(8 * (len(damaged) - 1)):
        wire = (int.from_bytes(damaged, "little") ^ 1 << bit).to_bytes(len(damaged), "little")
        assert FrameParser().feed(wire + sound.encode()) == [sound]


def test_endless_noise_is_not_hoarded():
    parser = FrameParser()
    assert parser.feed(b"x" * 100_000) == []
    assert len(parser._pending) <= MAX_WIRE_BYTES + 1


def test_a_status_of_the_wrong_length_is_no_status():
    short = Frame(Type.STATUS, 1, b"abc")
    assert decode(short) is short
