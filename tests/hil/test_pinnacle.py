import numpy as np
import pytest

from brainswitch.core.errors import InputError
from brainswitch.hil.amplifiers.pinnacle import PinnacleEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

STREAM_ON = bytes.fromhex("02 30 30 30 36 30 31 44 38 03")


def frame(text):
    return b"\x02%s%02X\x03" % (text.encode(), 255 - sum(text.encode()) % 256)


def connect(world, microvolts, model="8206-HR", rate_hz=2000, **options):
    amplifier = world.add(PinnacleEmulator(Playback([microvolts] * 100, rate_hz, [7]), model, **options))
    return amplifier, Host.serial(world, amplifier.port)


def test_8206_sends_the_worked_example(world):
    _, host = connect(world, [0.062, 100.105, -3976.541])
    assert host.ask("02 30 30 36 35 30 37 44 30 35 39 03") == bytes.fromhex("02 30 30 36 35 33 34 03")
    data = host.ask(STREAM_ON, 0.004)
    assert data.startswith(STREAM_ON)
    assert data[10 + 7 * 16 :] == bytes.fromhex("02 30 30 42 34 07 80 00 80 25 83 02 03 37 35 03")


def test_8401_packs_four_channels_at_the_rate_that_was_set(world):
    amplifier, host = connect(world, [0, 122.75, -4095.97, 9000], "8401-HR", 10000)
    host.ask(frame("00652710"))
    data = host.ask(STREAM_ON, 0.004)[10:]
    assert len(data) == 40 * 31
    assert data[7 * 31 :][:16] == bytes.fromhex("02 30 30 42 35 07 01 FF FF C0 00 18 3D 62 00 00")
    assert amplifier.step_uv == 0.03125
    host.ask(frame("00830002"))
    assert amplifier.step_uv == 5 * 0.03125


@pytest.mark.parametrize(
    ("model", "request_", "reply"),
    [
        ("8206-HR", "0008", "000830"),
        ("8401-HR", "0008", "000831"),
        ("8206-HR", "00680001", "0068"),
        ("8401-HR", "006800", "00683A98"),
        ("8401-HR", "00680001", "0001"),
        ("8206-HR", "00652710", "0001"),
        ("8206-HR", "0FFF", "0001"),
    ],
)
def test_answers_as_its_model_does_however_the_request_is_cut(world, model, request_, reply):
    _, host = connect(world, [0], model)
    bad_checksum = b"\x02000200\x03"
    assert b"".join(host.ask(bytes([byte])) for byte in bad_checksum + frame(request_)) == frame(reply)


def test_reading_an_output_makes_it_an_input(world):
    _, host = connect(world, [0])
    host.ask(frame("00680201"))
    assert host.ask(frame("006A")) == frame("006A20")
    host.ask(frame("006902"))
    assert host.ask(frame("006A")) == frame("006A00")


@pytest.mark.parametrize(("channels", "rate_hz"), [(4, 2000), (3, 5000)])
def test_refuses_a_subject_that_does_not_fit(channels, rate_hz):
    with pytest.raises(InputError, match="resample"):
        PinnacleEmulator(Playback(np.zeros((1, channels)), rate_hz))
