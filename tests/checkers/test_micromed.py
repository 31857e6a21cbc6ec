"""micromed-io decodes the Micromed emulator's stream."""

import socket

import numpy as np
from micromed_io import tcp
from micromed_io.in_out import MicromedIO

from brainswitch.hil.amplifiers.micromed import MicromedEmulator
from brainswitch.hil.subjects.playback import Playback


def test_micromed_io_reads_header_microvolts_markers_and_notes(world):
    microvolts = np.random.default_rng(0).integers(-8000, 8000, (512, 5)) * MicromedEmulator.step_uv
    emulator = world.add(MicromedEmulator(Playback(microvolts, 512, press_samples=[100])))
    reader, blocks, markers = MicromedIO(), [], []
    with socket.create_server(("127.0.0.1", emulator.port)) as server:
        server.settimeout(10)
        with server.accept()[0] as connection, connection.makefile("rb") as stream:
            connection.settimeout(10)
            while True:
                kind, length = tcp.decode_tcp_header_packet(bytearray(stream.read(10)))
                payload = bytearray(stream.read(length))
                if kind == tcp.MicromedPacketType.HEADER:
                    reader.decode_data_header_packet(payload)
                elif kind == tcp.MicromedPacketType.EEG_DATA:
                    assert reader.decode_data_eeg_packet(payload, use_volt=True)
                    blocks.append(reader.current_data_eeg.T * 1e6)
                elif kind == tcp.MicromedPacketType.MARKER:
                    markers.append(tcp.decode_tcp_marker_packet(payload))
                    world.at(world.now_s(), lambda: emulator.note("lights off"))
                else:
                    (note_sample,), note = tcp.decode_tcp_note_packet(payload)
                    break

    header, received = reader.micromed_header, np.concatenate(blocks)
    assert (header.min_sampling_rate, header.surname.strip("\0")) == (512, emulator.patient_name)
    assert header.ch_names == [f"{name}-G2" for name in emulator.channel_names]
    np.testing.assert_allclose(received, microvolts.take(range(len(received)), axis=0, mode="wrap"), rtol=1e-12)
    assert (markers[0][0], int(markers[0][1])) == (100, 1)
    assert (note_sample, note.strip("\0")) == (len(received), "lights off")
