import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.hil.amplifiers.cyton import CytonEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)


def connect(world, microvolts, rate_hz=250, presses=(), **settings):
    cyton = world.add(CytonEmulator(Playback(microvolts, rate_hz, presses), **settings))
    return cyton, Host.serial(world, cyton.port)


def packets(wire):
    return [wire[start : start + 33] for start in range(0, len(wire), 33)]


def counts(packet):
    return [int.from_bytes(packet[start : start + 3], signed=True) for start in range(2, 26, 3)]


def test_sends_the_worked_example(world):
    row = [100.0017, -100.0017, 0.0224, -0.0224, 1e6, -1e6]  # two clip, and two more are padding
    _, host = connect(world, [row] * 9, presses=[5])
    assert host.ask(b"/3") == b"Success: digital$$$"
    sent = packets(host.ask(b"b", 0.024))
    assert sent[5] == bytes.fromhex("A005 00117A FFEE86 000001 FFFFFF 7FFFFF 800000 000000 000000 010000000000 C1")
    assert [packet[26] for packet in sent] == [0, 0, 0, 0, 0, 1]


def test_samples_may_lie_in_memory_by_channel(world, monkeypatch):
    cyton, host = connect(world, [[0.0] * 8])
    host.ask(b"b", 0.004)
    monkeypatch.setattr(cyton.subject, "_next_samples", lambda n: np.full((n, 8), UV_PER_COUNT, order="F"))
    cyton.step(world.now_s() + 0.04)  # ten samples at once
    assert counts(packets(host.read(0.05))[-1]) == [1] * 8


def test_banner_takes_over_half_a_second_and_later_commands_wait_for_it(world):
    _, host = connect(world, [[0.0]])
    assert host.ask(b"vV", 0.5) == b""
    assert host.read(0.5) == (
        b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
        b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$v3.1.2$$$"
    )


@pytest.mark.parametrize(
    ("command", "reply", "also_streaming"),
    [
        (b"d", b"updating channel settings to default$$$", False),
        (b"V", b"v3.1.2$$$", True),
        (b"/2", b"Success: analog$$$", True),
        (b"//", b"Success: default$$$", True),
        (b"~~", b"Success: Sample rate is 250Hz$$$", True),
        (b"C", b"8$$$", True),
        (b"x3060110X", b"Success: Channel set for 3$$$", False),
        (b"<", b"Time stamp ON$$$", False),
        (b">", b"Time stamp OFF$$$", False),
        (b"[", b"Success: Configured internal test signal.$$$", False),
        (b"c1!s\xff", b"", False),
    ],
)
def test_replies(world, command, reply, also_streaming):
    _, host = connect(world, [[0.0]])
    assert host.ask(command) == reply
    assert host.ask(b"b" + command) == (reply if also_streaming else b"")


def test_half_a_command_is_abandoned_after_a_second(world):
    _, host = connect(world, [[0.0]])
    assert host.ask(b"x10", 0.9) == b""
    assert host.read(0.2).startswith(b"Timeout")
    assert host.ask(b"V") == b"v3.1.2$$$"


def test_stream_begins_at_sample_zero_loops_and_stops(world):
    cyton, host = connect(world, np.arange(100)[:, None] * UV_PER_COUNT)
    world.run_for(1.2345)
    sent = packets(host.ask(b"b", 1.2))
    assert [(packet[1], counts(packet)[0]) for packet in sent] == [(n % 256, n % 100) for n in range(300)]
    assert host.ask(b"s", 1.0) == b""
    assert (cyton.streaming, cyton.sent_samples) == (False, 300)


def test_changing_a_channel_applies_gain_and_power_and_restarts_the_counter(world):
    _, host = connect(world, [[2400 * UV_PER_COUNT] * 3])
    host.ask(b"b", 0.1)
    packet = host.ask(b"x1000110X2", 0.004)
    assert (packet[1], counts(packet)[:3]) == (0, [100, 0, 2400])


def test_time_stamps_replace_the_end_of_aux(world):
    _, host = connect(world, [[0.0]])
    host.ask(b"</3", 1.0)
    assert host.ask(b"b", 0.004)[28:] == (1004).to_bytes(4) + b"\xc6"


def test_daisy_sends_a_pair_to_drop_then_its_own_half_first(world):
    rows = np.arange(1, 33).reshape(2, 16)
    _, host = connect(world, rows * UV_PER_COUNT, rate_hz=125)
    assert b"On Daisy" in host.ask(b"v", 1.0)
    sent = packets(host.ask(b"b", 0.016))
    assert [packet[1] for packet in sent] == list(range(6))
    assert [counts(sent[n + 1]) + counts(sent[n]) for n in (2, 4)] == rows.tolist()


def test_drift_changes_the_true_rate(world):
    cyton, host = connect(world, [[0.0]], drift_ppm=1000)
    host.ask(b"b", 8.0)
    assert cyton.sent_samples == 2002


def test_refuses_a_subject_that_it_could_not_record():
    with pytest.raises(InputError, match="1000 Hz"):
        CytonEmulator(Playback([[0.0]], 1000))
