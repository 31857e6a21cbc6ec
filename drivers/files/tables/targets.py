"""The table of a trajectory's targets: a time column, and a column for each."""

import math
import os
from collections.abc import Sequence

import numpy as np

from brainswitch.core.errors import InputError, suggest
from brainswitch.core.trajectory.targets import Targets
from brainswitch.drivers.files.events import IN_SECONDS
from brainswitch.drivers.files.tables.table import read_table

TIME = "time"


def read_targets(path: str | os.PathLike[str], names: Sequence[str] | None = None) -> Targets:
    """Names are in lower case, however the table spells them. An empty cell is lost tracking."""
    table = read_table(path, {TIME: [f"{TIME}{unit}" for unit in IN_SECONDS]}, {})
    headings = {heading.lower(): heading for heading in table.columns if heading != TIME}
    wanted = [name.lower() for name in names] if names else list(headings)
    for name in wanted:
        if name not in headings:
            raise InputError(f'{path} has no column "{name}". {suggest(name, headings)}')
    if not wanted or len(table.rows) < 2:
        raise InputError(f"{path} holds no targets. Add a column for each beside the time, and a row for each moment.")

    times_s = np.array(table.numbers(TIME))
    for index in np.flatnonzero(np.diff(times_s) <= 0)[:1].tolist():
        raise table.error(
            index + 1, TIME, "it is not later than the row before", "Sort by time, and keep more decimals."
        )
    return Targets(times_s, {name: np.array(table.numbers(headings[name], blank=math.nan)) for name in wanted})
