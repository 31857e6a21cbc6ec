"""Choose the reader for a path, and do what is the same for every format."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.channels import stated_uv_per_unit
from brainswitch.drivers.files.edf import read_edf
from brainswitch.drivers.files.errors import reading
from brainswitch.drivers.files.events import read_events
from brainswitch.drivers.files.session_reader import read_session

# (path, microvolts per unit for channels that state none, if the user gave it) -> recording
Reader = Callable[[Path, float | None], Recording]

FOLDER = "/"
READERS: dict[str, Reader] = {".edf": read_edf, ".bdf": read_edf, ".vhdr": read_session, FOLDER: read_session}


def read(
    path: str | os.PathLike[str], events: str | os.PathLike[str] | None = None, *, unit: str | None = None
) -> Recording:
    """Open a recording file or a session folder. Samples stay on disk until asked for.

    `events` is a table that replaces the recording's own events. `unit`, such as "mV", is that of the
    channels for which the file states no known unit.
    """
    with reading(path):
        recording = _reader(Path(path))(Path(path), stated_uv_per_unit(unit))
    recording = replace(recording, name=os.fspath(path))
    if events is None:
        return _with_events(recording, recording.events)

    recording = _with_events(recording, read_events(events))
    if not recording.events:
        raise InputError(
            f"No event in {events} falls within the {recording.duration_s:g} s of {path}. "
            "Give onsets in seconds from the start of this recording."
        )
    return recording


def _reader(path: Path) -> Reader:
    size = path.stat().st_size
    kind = FOLDER if path.is_dir() else path.suffix.lower()
    if kind not in READERS:
        suffixes = ", ".join(suffix for suffix in READERS if suffix != FOLDER)
        raise InputError(
            f"{path} is not a kind of recording that brainswitch reads. "
            f"Give a session folder, or a file that ends in one of: {suffixes}."
        )
    if kind != FOLDER and size == 0:
        raise InputError(f"{path} is empty. Copy it again from where it was recorded.")
    return READERS[kind]


def _with_events(recording: Recording, events: list[Event]) -> Recording:
    """An event with no signal under it would be scored as a miss, so it is left out."""
    inside = sorted(event for event in events if 0 <= event.onset_s <= recording.duration_s)
    warnings = list(recording.warnings)
    if outside := len(events) - len(inside):
        warnings.append(
            f"Left out {outside} of {len(events)} events, which lie outside the {recording.duration_s:g} s of signal."
        )
    return replace(recording, events=inside, warnings=warnings)
