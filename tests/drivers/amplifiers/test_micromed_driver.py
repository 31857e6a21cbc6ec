import socket
import struct
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainswitch.core.errors import InputError
from brainswitch.drivers.amplifiers.micromed import Micromed, MicromedSettings
from brainswitch.drivers.amplifiers.micromed_protocol import PacketParser, parse_header
from brainswitch.drivers.device import LinkLostError
from brainswitch.hil.amplifiers.micromed import MicromedEmulator
from brainswitch.hil.subjects.playback import Playback
from brainswitch.rig import parse_rig
from brainswitch.session.plan import Plan
from brainswitch.session.runner import run_session
from brainswitch.settings_file import format_toml
from tests.drivers.emulated import acquisition_for, microvolts, serve

SURNAME = b"Zyxwvutsky"
SAMPLES = bytes.fromhex("4D49434D 0100 08000000 0084007E 00800180")
MARKER = bytes.fromhex("4D49434D 0300 06000000 00040000 0700")


def packet(kind, payload):
    return b"MICM" + struct.pack("<HI", kind, len(payload)) + payload


def header(units=(0, 0), rate_hz=256, labcod_at=420):
    """Two channels, whose records are in the opposite order."""
    data = bytearray(420)
    data[64 : 64 + len(SURNAME)] = SURNAME
    struct.pack_into("<5H23xB", data, 142, 2, 4, rate_hz, 2, 0, 4)
    struct.pack_into("<8sII8sII", data, 176, b"ORDER   ", 416, 4, b"LABCOD  ", labcod_at, 256)
    struct.pack_into("<2H", data, 416, 1, 0)
    for label, unit in zip((b"C4", b"C3"), units[::-1], strict=True):
        data += struct.pack("<2x6s6s5ih8xH82x", label, b"G2", 0, 65535, 32768, -3200, 3200, unit, 1)
    return bytes(data)


class SystemPlus:
    """Calls a free port once the driver listens there."""

    def __init__(self, world, greeting):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.socket = socket.socket()
        world.at(0.1, lambda: (self.socket.connect(("127.0.0.1", self.port)), self.socket.sendall(greeting)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.close = self.socket.close


def test_the_worked_example_decodes_with_a_unit_for_each_channel(world):
    with (
        closing(SystemPlus(world, packet(0, header(units=(0, 1))) + SAMPLES)) as peer,
        closing(Micromed(MicromedSettings(port=peer.port), world)) as driver,
    ):
        info = driver.open()
        driver.start()
        peer.socket.sendall(SAMPLES + packet(9, b"new") + MARKER + packet(2, bytes(4) + b"eyes\n".ljust(40, b"\0")))
        assert driver.read().counts.tolist() == [[1024, -512], [0, 1]]
        assert (info.channel_names, info.uv_per_count) == (("C3-G2", "C4-G2"), (0.09765625, 97.65625))
        assert driver.take_markers() == ["7"]
        peer.socket.sendall(packet(0, header(rate_hz=512)))
        with pytest.raises(LinkLostError, match="changed"):
            driver.read()


@pytest.mark.parametrize(
    ("greeting", "settings", "cause"),
    [
        (header(), {}, "no Micromed header"),
        (packet(0, header()[:100]), {}, "too short"),
        (packet(0, header(labcod_at=62)), {}, "out of bounds"),
        (packet(0, header(units=(100, 101))), {}, "no channel that is a voltage"),
        (packet(0, header(units=(0, 101))), {"channels": ["C4-G2"]}, "no voltage channel"),
        (b"", {"wait_s": 0.05}, "Nothing connected"),
    ],
    ids=range(6),
)
def test_a_refusal_gives_the_cause_and_not_the_patient(world, greeting, settings, cause):
    with closing(SystemPlus(world, greeting)) as peer, pytest.raises(InputError, match=cause) as refusal:
        Micromed(MicromedSettings(**{"port": peer.port, "wait_s": 1} | settings), world).open()
    assert SURNAME[:4].decode() not in str(refusal.value)


def test_a_port_in_use_is_named(world):
    with socket.create_server(("127.0.0.1", 0)) as holder, pytest.raises(InputError, match=r"listen on 127\.0\.0\.1"):
        Micromed(MicromedSettings(port=holder.getsockname()[1]), world).open()


@given(st.integers(138, 675), st.binary(min_size=1, max_size=4))
def test_a_damaged_header_is_refused_or_read_without_the_patient(at, damage):
    with suppress(InputError):
        assert SURNAME[:4].decode() not in repr(parse_header(header()[:at] + damage + header()[at + len(damage) :]))


@pytest.mark.parametrize("chunk_size", [1, 7, 1000])
@pytest.mark.parametrize(
    "damaged", [SAMPLES[:-1], SAMPLES[:-7], SAMPLES[1:], b"MICM\1\0\xff\xff\xff\xff", b"MICM\1\0\0\0\1\0"]
)
def test_damage_costs_only_its_packet(damaged, chunk_size):
    wire, parser = SAMPLES + damaged + SAMPLES + MARKER, PacketParser()
    packets = [each for at in range(0, len(wire), chunk_size) for each in parser.feed(wire[at : at + chunk_size])]
    assert packets == [(1, SAMPLES[10:]), (1, SAMPLES[10:]), (3, MARKER[10:])]
    assert parser.skipped_bytes == len(damaged)


def test_nothing_in_a_session_folder_names_the_patient(world, tmp_path):
    told = []
    with closing(SystemPlus(world, packet(0, header()))) as peer:
        for tick in range(400):
            cut_short_by_a_header = packet(1, bytes(200))[:10] + packet(0, header())
            wire = cut_short_by_a_header if tick == 50 else SAMPLES
            world.at(0.2 + tick / 128, lambda wire=wire: peer.socket.sendall(wire))
        rig = parse_rig(format_toml({"amplifier": {"driver": "micromed", "port": peer.port}, "io": {"driver": "none"}}))
        summary = run_session(Plan(rig, tmp_path, None, seconds=2), world, told.append)
    assert summary.samples == 512
    stored = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    as_samples = (np.frombuffer(SURNAME, "<u2") - np.float32(32768)).tobytes()
    assert stored
    assert not any(SURNAME in data or as_samples in data for data in [*stored, repr((told, summary)).encode()])


def test_the_emulator_s_microvolts_arrive(world):
    signal = np.random.default_rng(0).uniform(-3000, 3000, (2048, 3))
    emulator = world.add(MicromedEmulator(Playback(signal, 512)))
    with closing(acquisition_for(emulator.rig_table, world)) as acquisition:
        info = acquisition.open()
        acquisition.start()
        received = microvolts(serve(world, 1.5, acquisition), info)
    assert received[:512, :3] == pytest.approx(signal[:512], abs=0.501 * max(info.uv_per_count[:3]))
