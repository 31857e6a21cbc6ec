"""Open Ephys folders, in the legacy format (.continuous) and the binary one (structure.oebin).

TTL edges are read here: neo skips those of legacy format 0.6, and the unpaired ones of the binary format.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Event, Floats, Recording
from brainswitch.drivers.files.errors import damaged, library_reading
from brainswitch.drivers.files.formats.neo_rawio import open_raw, raw_streams
from brainswitch.drivers.files.formats.streams import Stream, Stretch, assemble

STRUCTURE = "structure.oebin"
HEADER_BYTES = 1024
RECORD_SAMPLES = 1024
RECORD = np.dtype([("sample", "<i8"), ("head", "V4"), ("counts", ">i2", RECORD_SAMPLES), ("marker", "V10")])
EVENT = np.dtype(
    {
        "names": ["sample", "kind", "high", "line"],
        "formats": ["<i8", "u1", "u1", "u1"],
        "offsets": [0, 10, 12, 13],
        "itemsize": 16,
    }
)
TTL = 3


def read_openephys(path: Path, stated_uv_per_unit: float | None) -> Recording:
    """`path` is the folder, or a file in it."""
    folder = path
    if not path.is_dir():  # continuous.dat lies two folders below its structure
        folder = next((up for up in path.absolute().parents[:4] if (up / STRUCTURE).exists()), path.parent)
    with library_reading(path):
        streams, events = _binary(folder) if any(folder.rglob(STRUCTURE)) else _legacy(folder)
    return assemble(path, streams, events, stated_uv_per_unit, [])


def _legacy(folder: Path) -> tuple[list[Stream], list[Event]]:
    files = sorted(folder.rglob("*.continuous"))
    if not files:
        raise InputError(f"{folder} has no .continuous files and no {STRUCTURE}. Give the whole Open Ephys folder.")
    if len({file.parent for file in files}) > 1:
        raise InputError(f"{folder} holds several recordings. Give one of them, such as {files[0].parent}.")
    for file in files:
        if (file.stat().st_size - HEADER_BYTES) % RECORD.itemsize:
            raise damaged(file, "it ends within a record")
    raw = open_raw("OpenEphysRawIO", files[0].parent)
    if raw.segment_count(0) > 1:
        raise InputError(
            f"{folder} holds several experiments, whose clocks are unrelated. Copy the files of one to a new folder."
        )
    stamps = np.array(np.memmap(files[0], RECORD, "r", HEADER_BYTES)["sample"])
    for file in files:
        if not np.array_equal(np.memmap(file, RECORD, "r", HEADER_BYTES)["sample"], stamps):
            raise damaged(folder, f"{file.name} and {files[0].name} do not cover the same time")

    streams = [_split_at_pauses(stream, stamps.tolist()) for stream in raw_streams(raw, folder).values()]
    events = []
    for file in files[0].parent.glob("*.events"):
        if not file.name.startswith("messages"):
            edges = np.fromfile(file, EVENT, offset=HEADER_BYTES)
            events += [
                _edge(sample / streams[0].rate, line + 1, high)
                for sample, kind, high, line in edges.tolist()
                if kind == TTL
            ]
    return streams, events


def _split_at_pauses(stream: Stream, stamps: list[int]) -> Stream:
    """neo gives one run, with zeros wherever recording was paused."""
    (whole,) = stream.runs

    def read(skipped: int, start: int, stop: int) -> Floats:
        return whole.read(skipped + start, skipped + stop)

    resumed = np.flatnonzero(np.diff(stamps) != RECORD_SAMPLES) + 1
    runs = [
        Stretch(stamps[first] / stream.rate, (end - first) * RECORD_SAMPLES, partial(read, stamps[first] - stamps[0]))
        for first, end in pairwise([0, *resumed.tolist(), len(stamps)])
    ]
    return replace(stream, runs=runs)


def _binary(folder: Path) -> tuple[list[Stream], list[Event]]:
    recordings = sorted(file.parent for file in folder.rglob(STRUCTURE))
    if len({recording.parent for recording in recordings}) > 1:
        raise InputError(
            f"{folder} holds several experiments or record nodes. Give one of them, such as {recordings[0].parent}."
        )
    events: list[Event] = []
    for recording in recordings:
        structure = json.loads((recording / STRUCTURE).read_bytes())
        for entry in structure["continuous"]:
            _check_whole(recording / "continuous" / entry["folder_name"], len(entry["channels"]))
        for entry in structure.get("events", []):
            events += _binary_edges(recording / "events" / entry["folder_name"], entry["sample_rate"])
    return list(raw_streams(open_raw("OpenEphysBinaryRawIO", folder.absolute()), folder).values()), events


def _check_whole(stream: Path, channels: int) -> None:
    numbers = _sample_numbers(stream)
    if (stream / "continuous.dat").stat().st_size < len(numbers) * channels * 2:
        raise damaged(stream / "continuous.dat", f"it has fewer than the {len(numbers)} samples that were recorded")
    if len(numbers) and numbers[-1] - numbers[0] != len(numbers) - 1:
        raise InputError(f"The sample numbers in {stream} jump. Export each continuous part as a file of its own.")


def _binary_edges(channel: Path, rate: float) -> Iterator[Event]:
    for file in channel.glob("*states.npy"):  # channel_states.npy before version 0.6 of the GUI
        for number, state in zip(_sample_numbers(channel).tolist(), np.load(file).tolist(), strict=True):
            yield _edge(number / rate, abs(state), state > 0)


def _sample_numbers(folder: Path) -> np.typing.NDArray[np.int64]:
    """Before version 0.6 of the GUI they were called timestamps."""
    file = folder / "sample_numbers.npy"
    numbers: np.typing.NDArray[np.int64] = np.load(file if file.exists() else folder / "timestamps.npy", "r")
    return numbers


def _edge(onset_s: float, line: int, high: bool) -> Event:
    return Event(onset_s, f"TTL{line} {'on' if high else 'off'}")
