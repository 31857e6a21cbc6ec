"""Micromed System 98 files (.trc). The header's patient fields go no further than neo."""

from dataclasses import replace
from pathlib import Path

from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.errors import library_reading
from brainswitch.drivers.files.formats.neo_rawio import open_raw, raw_events, raw_streams
from brainswitch.drivers.files.formats.streams import assemble

NEO_VOLTS = "1"  # what neo makes of the unit code for volts


def read_micromed(path: Path, stated_uv_per_unit: float | None) -> Recording:
    with library_reading(path):
        raw = open_raw("MicromedRawIO", path)
        (stream,) = raw_streams(raw, path).values()
        events = []
        for segment, (run, (_, stored_before)) in enumerate(zip(stream.runs, raw.info_segments, strict=True)):
            # Events count stored samples, so the parts cut out of a reduced file have to be added.
            cut_s = run.start_s - stream.runs[0].start_s - stored_before / stream.rate
            for event in raw_events(raw, segment):
                label = event.label if event.label.startswith("Event") else event.detail or event.label
                events.append(Event(event.onset_s + cut_s, label, event.duration_s))
    stream = replace(stream, units=["V" if unit == NEO_VOLTS else unit for unit in stream.units])
    return assemble(path, [stream], events, stated_uv_per_unit, [])
