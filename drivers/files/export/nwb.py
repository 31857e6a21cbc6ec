"""NWB: one ElectricalSeries, and a table of events."""

import re
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import numpy as np

from brainswitch.core.extras import require
from brainswitch.core.recording import Recording
from brainswitch.drivers.files.export.written import Written, float32_blocks

UNKNOWN_START = datetime(1970, 1, 1, tzinfo=UTC)  # NWB demands a date, and a Recording has none


def write_nwb(recording: Recording, path: Path) -> Written:
    pynwb = require("pynwb", "formats", "Writing NWB")
    nwb = pynwb.NWBFile(f"Exported by brainswitch from {Path(recording.name).name!a}", str(uuid4()), UNKNOWN_START)
    group = nwb.create_electrode_group("electrodes", "All channels", "unknown", nwb.create_device(name="amplifier"))
    nwb.add_electrode_column(name="channel_name", description="The channel's name")
    for name in recording.channel_names:
        nwb.add_electrode(group=group, location="unknown", channel_name=_text(name))
    channels = len(recording.channel_names)
    electrodes = nwb.create_electrode_table_region(list(range(channels)), "All channels")
    data = pynwb.H5DataIO(shape=(recording.samples, channels), dtype=np.dtype("<f4"))
    nwb.add_acquisition(
        pynwb.ecephys.ElectricalSeries(
            name="ElectricalSeries", data=data, electrodes=electrodes, rate=float(recording.rate), conversion=1e-6
        )
    )
    if events := recording.events:
        columns = [
            ("start_time", "Onset, in seconds", [float(event.onset_s) for event in events]),
            ("stop_time", "End, in seconds", [float(event.onset_s + event.duration_s) for event in events]),
            ("label", "The kind of event", [_text(event.label) for event in events]),
            ("detail", "What else is known of it", [_text(event.detail) for event in events]),
        ]
        vectors = [pynwb.core.VectorData(name=name, description=about, data=cells) for name, about, cells in columns]
        nwb.add_time_intervals(pynwb.epoch.TimeIntervals(name="events", description="All events", columns=vectors))

    written, start = Written(recording.samples, [0.0] * channels), 0
    try:
        with pynwb.NWBHDF5IO(path, "w") as file:
            file.write(nwb)
            for block in float32_blocks(recording, written):
                data.dataset[start : start + len(block)] = block
                start += len(block)
    except RuntimeError as error:  # how HDF5 reports a full disk when it closes
        if not (number := re.search(r"errno = (\d+)", str(error))):
            raise
        raise OSError(int(number[1]), str(error)) from error
    return written


def _text(text: str) -> str:
    return text.replace("\0", " ")  # HDF5 ends a string there
