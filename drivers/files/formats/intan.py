"""Intan RHD and RHS files: the amplifier channels, with the digital inputs as events."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import BLOCK_VALUES, Event, Recording
from brainswitch.drivers.files.errors import library_reading
from brainswitch.drivers.files.formats.neo_rawio import open_raw, raw_streams
from brainswitch.drivers.files.formats.streams import Stream, assemble

AMPLIFIER = "0"


def read_intan(path: Path, stated_uv_per_unit: float | None) -> Recording:
    with library_reading(path):
        raw = open_raw("IntanRawIO", path, ignore_integrity_checks=True)
        if raw.discontinuous_timestamps:
            raise InputError(f"The time stamps in {path} jump. Export each continuous part as a file of its own.")
        streams = raw_streams(raw, path)
        inputs = [streams[id_] for name, id_, _ in raw.header["signal_streams"] if "digital input" in name]
    events = [event for stream in inputs for event in _rising_edges(stream)]
    return assemble(path, [streams[AMPLIFIER]] if AMPLIFIER in streams else [], events, stated_uv_per_unit, [])


def _rising_edges(inputs: Stream) -> Iterator[Event]:
    (run,) = inputs.runs
    step = BLOCK_VALUES // len(inputs.names)
    for start in range(1, run.samples, step):
        levels = run.read(start - 1, min(start + step, run.samples))
        for row, line in np.argwhere(levels[1:] > levels[:-1]):
            yield Event(run.start_s + (start + int(row)) / inputs.rate, inputs.names[line])
