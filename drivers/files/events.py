"""What --events names: the user's own table, or a channel of the recording."""

import os
from dataclasses import replace

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.channel_events import events_from_channel, names_channel
from brainswitch.drivers.files.tables.table import read_table

IN_SECONDS = ["", "_s", "_(s)", "(s)", "_[s]", "_(sec)", "_(seconds)"]
REQUIRED = {"onset": [f"onset{unit}" for unit in IN_SECONDS], "label": ["label", "trial_type"]}
OPTIONAL = {"duration": [f"duration{unit}" for unit in IN_SECONDS]}


def events_from(spec: str | os.PathLike[str], recording: Recording) -> Recording:
    """The recording with the events of a table, of `trigger:CHANNEL` or of `pedal:CHANNEL`, in place of its own."""
    if names_channel(spec):
        return events_from_channel(os.fspath(spec), recording)
    warnings = list(recording.warnings)
    return replace(recording, events=read_events(spec, warnings), warnings=warnings)


def read_events(path: str | os.PathLike[str], warnings: list[str] | None = None) -> list[Event]:
    table = read_table(path, REQUIRED, OPTIONAL)
    if warnings is not None:
        warnings += table.warnings
    if not table.rows:
        raise InputError(f"{path} has a header and no events. Add a row for each event.")
    columns = table.numbers("onset"), table.texts("label"), table.numbers("duration", blank=0.0)
    events = [Event(*fields) for fields in zip(*columns, strict=True)]
    for index, event in enumerate(events):
        if not event.label:
            raise table.error(index, "label", "it is blank", "Name the event, or delete the row.")
        if event.duration_s < 0:
            raise table.error(index, "duration", "it is negative", "Give seconds, or leave it blank.")
    return events
