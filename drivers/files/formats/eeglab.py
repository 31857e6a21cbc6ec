"""EEGLAB datasets, in MATLAB 5 or HDF5 form, through MNE."""

import math
from dataclasses import replace
from pathlib import Path

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Recording
from brainswitch.drivers.files.events import join
from brainswitch.drivers.files.formats.mne_raw import from_raw, header_beside, quiet_mne

UV_PER_V = 1e6
BOUNDARY_TYPES = ("boundary", "-99", "-99.0")  # the last two where the event types are numbers


def read_eeglab(path: Path, stated_uv_per_unit: float | None) -> Recording:
    """EEGLAB stores no unit; microvolts are its convention."""
    header = header_beside(path, ".set")
    if header is None:
        raise InputError(f"{path} holds only samples, and there is no {path.stem}.set beside it. Give the .set file.")
    warnings: list[str] = []
    with quiet_mne(header, warnings) as mne:
        try:
            raw = mne.io.read_raw_eeglab(header)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            raise InputError(f"{header} is cut into epochs. Give the continuous dataset that it came from.") from error
        if Path(raw.filenames[0]).suffix.lower() == ".set":
            raw.load_data()  # samples inside the MATLAB file cannot be read in pieces
    scales = dict.fromkeys(range(len(raw.ch_names)), UV_PER_V * (stated_uv_per_unit or 1.0))
    recording = from_raw(header, raw, scales, warnings)
    # A boundary lies halfway between two samples, and its duration is that of the signal which was removed there.
    rate = recording.rate
    events = [
        join(math.ceil(e.onset_s * rate - 0.25) / rate, e.duration_s or None)
        if e.label in BOUNDARY_TYPES and e.onset_s > 0
        else e
        for e in recording.events
    ]
    return replace(recording, events=events)
