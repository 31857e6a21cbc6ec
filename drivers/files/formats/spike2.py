"""CED Spike2's 32-bit files (.smr)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Recording
from brainswitch.drivers.files.errors import damaged, library_reading
from brainswitch.drivers.files.formats.neo_rawio import open_raw, raw_events, raw_streams
from brainswitch.drivers.files.formats.streams import assemble

END_OF_TIME_S = 1e9


def read_spike2(path: Path, stated_uv_per_unit: float | None) -> Recording:
    if path.suffix.lower() == ".smrx":
        raise InputError(f"{path} is in Spike2's 64-bit format, which is not read. Export it from Spike2 as .smr.")
    with library_reading(path):
        raw = open_raw("Spike2RawIO", path, try_signal_grouping=False)  # channels differ in length by a sample
        _check_whole(raw, path)
        # Asked for by time and not by segment, so that events during a pause are kept.
        events = [_labelled(event) for event in raw_events(raw, 0, 0.0, END_OF_TIME_S)]
        streams = list(raw_streams(raw, path).values())
    return assemble(path, streams, events, stated_uv_per_unit, [])


def _check_whole(raw: Any, path: Path) -> None:
    """neo would give zeros for the missing end of a block."""
    for channel in raw.header["signal_channels"]:
        blocks = raw._all_data_blocks[int(channel["id"])]
        if (blocks["pos"] + blocks["size"] * np.dtype(channel["dtype"]).itemsize).max() > path.stat().st_size:
            raise damaged(path, f"it ends within the samples of {channel['name']}")


def _labelled(event: Event) -> Event:
    """A marker's code, key or text follows the name of its channel."""
    code = event.detail
    if event.label == "Keyboard" and code.isdecimal() and (key := chr(int(code) & 0xFF)).isalnum():
        code = key
    return replace(event, label=f"{event.label} {code}".strip() or "event", detail="")
