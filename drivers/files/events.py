"""The user's own table of events, given with --events."""

import os

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event
from brainswitch.drivers.files.table import read_table

IN_SECONDS = ["", "_s", "_(s)", "(s)", "_[s]", "_(sec)", "_(seconds)"]
REQUIRED = {"onset": [f"onset{unit}" for unit in IN_SECONDS], "label": ["label", "trial_type"]}
OPTIONAL = {"duration": [f"duration{unit}" for unit in IN_SECONDS]}


def read_events(path: str | os.PathLike[str]) -> list[Event]:
    table = read_table(path, REQUIRED, OPTIONAL)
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
