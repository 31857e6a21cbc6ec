import numpy as np
import pytest

from brainswitch.hil.amplifiers.intan import IntanEmulator
from brainswitch.hil.subjects.playback import Playback
from tests.hil.host import Host

RUN = b"set tcpnumberdatablocksperwrite 1;set runmode run;"


def connect(world, microvolts, rate_hz=1000, presses=(), **settings):
    rhx = world.add(IntanEmulator(Playback(microvolts, rate_hz, presses), **settings))
    return rhx, Host.tcp(world, rhx.command_port), Host.tcp(world, rhx.waveform_port)


def enable(*names):
    return "".join(f"set {name}.tcpdataoutputenabled true;" for name in names).encode()


def test_sends_the_worked_example_in_its_own_channel_order(world):
    _, commands, waveforms = connect(world, [[100.035, 7.0, -195.0]])
    assert commands.ask(enable("A-002", "a-000") + RUN) == b""
    block = waveforms.read(0.256)
    assert len(block) == 1028
    assert block.startswith(bytes.fromhex("087AF02E 00000000 0182 187C 01000000 0182 187C"))


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        (b"get type", b"Return: Type ControllerRecordUSB3"),
        (b"GET SampleRateHertz\n", b"Return: SampleRateHertz 1000"),
        (b"get version;get runmode;", b"Return: Version 3.4.0Return: RunMode Stop"),
        (b"set runmode run;set runmode run;", b"Board must be stopped in order to start running"),
        (enable("a-001"), b"Unrecognized parameter"),
        (b"execute nothing;", b"Unrecognized action"),
        (b"hello;", b"Error - Command 1: Unrecognized command"),
        (b"get type\nget version", b"Error - Command 1: Unrecognized command"),
        (
            b"set tcpnumberdatablocksperwrite 0;",
            b"Invalid value for TCPNumberDataBlocksPerWrite command. Acceptable: 1 to 100",
        ),
    ],
)
def test_replies(world, command, reply):
    _, commands, _ = connect(world, [[0.0]])
    assert commands.ask(command) == reply


@pytest.mark.parametrize(
    ("rate_hz", "start", "burst_ends", "burst_blocks"),
    [
        (1000, RUN, [2, 3, 4], [1, 1, 1]),
        (20000, RUN, [5, 10, 15], [4, 5, 5]),
        (30000, RUN, [8, 16, 24], [7, 8, 8]),
        (1000, b"set runmode run;", [11, 21, 31], [10, 10, 10]),
    ],
)
def test_bursts_hold_the_newest_block_back(world, rate_hz, start, burst_ends, burst_blocks):
    _, commands, waveforms = connect(world, [[0.0]], rate_hz)
    commands.write(enable("a-000") + start)
    for end, blocks in zip(burst_ends, burst_blocks, strict=True):
        world.wait([waveforms.fileno], 10.0)
        assert world.now_s() == pytest.approx(end * 128 / rate_hz, abs=world.tick_s)
        assert len(waveforms.read()) == blocks * (4 + 128 * 6)


def test_digital_word_carries_the_pedal_on_its_own_sample(world):
    _, commands, waveforms = connect(world, np.full((1000, 1), 1e5), presses=[101])
    commands.write(enable("digital-in-01", "digital-in-02", "a-000") + RUN)
    frames = np.frombuffer(waveforms.read(0.512), "<u2").reshape(3, -1)[:, 2:].reshape(-1, 4)
    assert frames[:, 0].tolist() == list(range(384))
    assert set(frames[:, 2]) == {0xFFFF}  # clipped, not wrapped
    assert np.flatnonzero(frames[:, 3]).tolist() == list(range(101, 301))


def test_sends_nothing_with_no_channel_enabled(world):
    _, commands, waveforms = connect(world, [[0.0]])
    commands.write(enable("a-000") + b"execute clearalldataoutputs;" + RUN)
    assert waveforms.read(1.0) == b""


def test_keeps_running_when_the_host_dies_and_waits_for_the_operator(world):
    rhx, commands, waveforms = connect(world, [[0.0]], attended=False)
    commands.ask(enable("a-000") + RUN, 0.5)
    commands.close()
    waveforms.close()
    world.run_for(0.5)
    with pytest.raises(ConnectionRefusedError):
        Host.tcp(world, rhx.command_port)
    rhx.press_connect()
    assert Host.tcp(world, rhx.command_port).ask(b"get runmode;") == b"Return: RunMode Run"


def test_attended_it_takes_the_next_client_at_once(world):
    rhx, commands, _ = connect(world, [[0.0]])
    commands.write(b"set runmode record;")
    commands.close()
    assert Host.tcp(world, rhx.command_port).ask(b"get runmode;") == b"Return: RunMode Record"
