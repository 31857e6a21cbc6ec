"""Choose the reader for a path, and do what is the same for every format."""

import math
import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.channels import stated_uv_per_unit
from brainswitch.drivers.files.errors import reading
from brainswitch.drivers.files.events import events_from
from brainswitch.drivers.files.missing import hold_missing
from brainswitch.drivers.files.session import format as session_format

# A reader is "module:function" in this package, imported when first used. It takes the path and, if the user
# gave it, the microvolts per unit of channels that state none; it returns a Recording.
SESSION = "session.reader:read_session"
EDF = "formats.edf:read_edf"
BRAINVISION = "formats.brainvision:read_brainvision"
BCI2000 = "formats.bci2000:read_bci2000"
OPEN_EPHYS = "formats.openephys:read_openephys"
SAMPLE_TABLE = "tables.samples:read_sample_table"  # also takes the stated rate
READERS = {
    suffix: reader
    for reader, suffixes in {
        EDF: ".edf .bdf",
        BRAINVISION: ".vhdr .vmrk .eeg",
        "formats.eeglab:read_eeglab": ".set .fdt",
        BCI2000: ".dat",
        SAMPLE_TABLE: ".csv .tsv .txt",
        "formats.spike2:read_spike2": ".smr .smrx",
        "formats.intan:read_intan": ".rhd .rhs",
        OPEN_EPHYS: ".openephys .continuous .oebin",
        "formats.xdf:read_xdf": ".xdf .xdfz",
        "formats.micromed:read_micromed": ".trc",
        "formats.nwb:read_nwb": ".nwb",
    }.items()
    for suffix in suffixes.split()
}
ALWAYS_FINITE = {SESSION, EDF, OPEN_EPHYS, READERS[".rhd"], READERS[".trc"]}  # spared the search for NaN


def read(
    path: str | os.PathLike[str],
    events: str | os.PathLike[str] | None = None,
    *,
    unit: str | None = None,
    rate: float | None = None,
) -> Recording:
    """Open a recording file or a session folder. Samples stay on disk until asked for, where the format allows.

    `events` (a table, trigger:CHANNEL or pedal:CHANNEL) replaces its own events. `unit`, such as "mV", is that of the
    channels for which the file states no known unit. `rate`, in Hz, is that of a CSV or TSV file of samples.
    """
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"{rate:g} Hz is not a sample rate. Give a positive number, as in --rate 250.")
    with reading(path):
        recording = _open(Path(path), stated_uv_per_unit(unit), rate)
    if rate is not None and not math.isclose(rate, recording.rate, rel_tol=1e-6):
        raise InputError(f"{path} states its own rate, {recording.rate:g} Hz, not {rate:g} Hz. Leave out --rate.")
    recording = replace(recording, name=os.fspath(path))
    if events is None:
        return _with_events(recording, recording.events)

    recording = events_from(events, recording)
    recording = _with_events(recording, recording.events)
    if not recording.events:
        raise InputError(
            f"No event in {events} falls within the {recording.duration_s:g} s of {path}. "
            "Give onsets in seconds from the start of this recording."
        )
    return recording


def _open(path: Path, uv_per_unit: float | None, rate: float | None) -> Recording:
    reader = _reader(path)
    if reader == SESSION and not path.is_dir():
        path = path.parent
    module, function = reader.split(":")
    stated = (uv_per_unit, rate) if reader == SAMPLE_TABLE else (uv_per_unit,)
    recording: Recording = getattr(import_module(f"{__package__}.{module}"), function)(path, *stated)
    return recording if reader in ALWAYS_FINITE else hold_missing(recording)


def _reader(path: Path) -> str:
    size = path.stat().st_size
    if path.is_dir():
        is_session = any((path / name).exists() for name in (session_format.METADATA, session_format.SIGNAL))
        is_open_ephys = not is_session and any(READERS.get(file.suffix) == OPEN_EPHYS for file in path.rglob("*"))
        return OPEN_EPHYS if is_open_ephys else SESSION
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path} is not a kind of recording that brainswitch reads. "
            f"Give a session folder, or a file that ends in one of: {', '.join(READERS)}."
        )
    if size == 0:
        raise InputError(f"{path} is empty. Copy it again from where it was recorded.")
    if reader == BRAINVISION and path.name in session_format.OWN_FILES:
        return SESSION if path.with_name(session_format.METADATA).exists() else BRAINVISION

    # Some suffixes are shared between formats.
    with path.open("rb") as file:
        opening = file.read(64)
    if reader == SAMPLE_TABLE and b"%OpenBCI" in opening:
        return "formats.openbci:read_openbci"
    if reader == BCI2000 and b"HeaderLen=" not in opening:
        return OPEN_EPHYS if path.name == "continuous.dat" else BRAINVISION
    return reader


def _with_events(recording: Recording, events: list[Event]) -> Recording:
    """An event with no signal under it would be scored as a miss, so it is left out."""
    inside = sorted(event for event in events if 0 <= event.onset_s <= recording.duration_s)
    warnings = list(recording.warnings)
    if outside := len(events) - len(inside):
        warnings.append(
            f"Left out {outside} of {len(events)} events, which lie outside the {recording.duration_s:g} s of signal."
        )
    return replace(recording, events=inside, warnings=warnings)
