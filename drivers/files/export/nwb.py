"""NWB: one ElectricalSeries, and a table of events."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from uuid import uuid4

import numpy as np

from brainswitch.core.extras import require
from brainswitch.core.recording import Recording
from brainswitch.drivers.files.export.details import DEFAULT_SUBJECT, ExportDetails
from brainswitch.drivers.files.export.written import Written, float32_blocks


def write_nwb(recording: Recording, path: Path, details: ExportDetails) -> Written:
    pynwb = require("pynwb", "formats", "Writing NWB")
    channels = len(recording.channel_names)
    written, start = Written(recording.samples, [0.0] * channels), 0
    description = f"Exported by brainswitch from {Path(recording.name).name!a}"
    started = details.started or recording.started or _estimated_start(recording, written.warnings)
    nwb = pynwb.NWBFile(description, str(uuid4()), started if started.tzinfo else started.astimezone())
    nwb.subject = pynwb.file.Subject(
        subject_id=_text(details.subject or DEFAULT_SUBJECT),
        species=details.species,
        sex=details.sex or "U",
        age=details.age,
    )
    if missing := [f"--{name}" for name in ("subject", "species", "sex", "age") if not getattr(details, name)]:
        written.warnings.append(
            f"nwbinspector and the DANDI archive want the subject's details: add {', '.join(missing)}."
        )
    group = nwb.create_electrode_group("electrodes", "All channels", "unknown", nwb.create_device(name="amplifier"))
    nwb.add_electrode_column(name="channel_name", description="The channel's name")
    for name in recording.channel_names:
        nwb.add_electrode(group=group, location="unknown", channel_name=_text(name))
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


def _estimated_start(recording: Recording, warnings: list[str]) -> datetime:
    """NWB demands a date. A file that nobody has copied or edited was last written when its recording ended."""
    source = Path(recording.name)
    ended = datetime.fromtimestamp(source.stat().st_mtime) if source.exists() else datetime.now()
    started = (min(ended, datetime.now()) - timedelta(seconds=recording.duration_s)).replace(microsecond=0)
    warnings.append(
        f"{recording.name} does not say when it started, so the export is dated {started}, from when the file was "
        "last changed. To state the true time, add --started."
    )
    return started


def _text(text: str) -> str:
    return text.replace("\0", " ")  # HDF5 ends a string there
