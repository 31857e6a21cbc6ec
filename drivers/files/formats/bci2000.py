"""BCI2000 data files, versions 1.0 and 1.1, read in pieces.

neo 0.14 misreads a gain that has both a fraction and a unit, such as 0.1muV, so the format is read here.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.recording import BLOCK_VALUES, Event, Floats, Recording
from brainswitch.drivers.files.channels import amplitude_warnings, unique_names, unused_unit, uv_per_unit
from brainswitch.drivers.files.errors import cut_short, damaged
from brainswitch.drivers.files.events import join
from brainswitch.drivers.files.formats.edf_header import decode
from brainswitch.drivers.files.formats.flat_file import FlatFile

VALUE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
EVENT_STATES = {"StimulusCode": "", "TargetCode": "TargetCode "}  # and what their labels start with
RUNNING = "Running"  # a state that is 0 while the system is suspended
QUANTITY = re.compile(r"([+-]?[\d.]+(?:[eE][+-]?\d+)?)(.*)")
STATE = re.compile(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", re.MULTILINE)  # name, bits, value, byte, bit
BRACKETS = {"{": "}", "[": "]"}
HZ_PER_UNIT = {"": 1.0, "Hz": 1.0, "kHz": 1e3}


@dataclass(frozen=True)
class Bci2000Header:
    size_bytes: int
    sample: np.dtype[Any]
    rate_hz: float
    names: list[str]
    offsets: Floats
    uv_per_count: Floats
    states: dict[str, tuple[int, int]]  # first bit, and how many
    started: datetime | None


def read_bci2000(path: Path, stated_uv_per_unit: float | None) -> Recording:
    try:
        header = _header(path)
    except KeyError as error:
        raise damaged(path, f"its header has no valid {error.args[0]}") from error
    except (ValueError, OverflowError) as error:
        raise damaged(path, f"its header cannot be read ({error})") from error
    file = FlatFile.open(path, header.sample, header.size_bytes)
    if not file.rows:
        raise damaged(path, "it holds no samples")
    warnings = [cut_short(path, f"left out {file.spare_bytes} bytes in mid-sample")] if file.spare_bytes else []

    def read(start: int, stop: int) -> Floats:
        microvolts: Floats = (file.read(start, stop)["signal"] - header.offsets) * header.uv_per_count
        return microvolts

    events = [
        Event(sample / header.rate_hz, f"{prefix}{code}")
        for state, prefix in EVENT_STATES.items()
        for sample, code in _onsets(file, header, state)
    ]
    events += [join(sample / header.rate_hz) for sample, _ in _onsets(file, header, RUNNING)[1:]]
    names = unique_names(header.names, warnings)
    warnings += unused_unit(stated_uv_per_unit)
    recording = Recording(header.rate_hz, names, file.rows, read, events, str(path), warnings, started=header.started)
    warnings += amplitude_warnings(recording)
    return recording


def _onsets(file: FlatFile, header: Bci2000Header, state: str) -> list[tuple[int, int]]:
    """The (sample, code) of each change of a state to a code other than zero."""
    if state not in header.states:
        return []
    onsets, piece = [], max(1, BLOCK_VALUES // header.sample.itemsize)
    (first_bit, bits), before = header.states[state], 0
    for start in range(0, file.rows, piece):
        vectors = np.unpackbits(file.read(start, start + piece)["states"], axis=1, bitorder="little")
        codes = vectors[:, first_bit : first_bit + bits] @ (1 << np.arange(bits))
        changes = np.flatnonzero((np.diff(codes, prepend=before) != 0) & (codes != 0))
        onsets += [(start + int(i), int(codes[i])) for i in changes]
        before = codes[-1]
    return onsets


def _header(path: Path) -> Bci2000Header:
    with path.open("rb") as file:
        first_line = file.readline(256)
        fields = dict(re.findall(r"(\w+)=\s*(\S+)", first_line.decode("latin-1").replace("VectorLen", "vectorLen")))
        size_bytes, channels, state_bytes = (int(fields[key]) for key in ("HeaderLen", "SourceCh", "StatevectorLen"))
        if not len(first_line) < size_bytes <= path.stat().st_size:
            raise ValueError("it is cut short")
        text = file.read(size_bytes - len(first_line)).decode("latin-1")
    parameters = {name: values.split() for name, values in re.findall(r"^\S+ \S+ (\w+)=(.*?)(?: //.*)?$", text, re.M)}

    rate, rate_unit = _quantity("".join(parameters["SamplingRate"][:1]))
    gains = [_quantity(gain) for gain in _list(parameters["SourceChGain"])[:channels]]
    offsets = [_quantity(offset)[0] for offset in _list(parameters["SourceChOffset"])[:channels]]
    uv_per_count = [gain * (uv_per_unit(unit.replace("mu", "u") or "uV") or math.nan) for gain, unit in gains]
    if not (0 < channels == len(gains) == len(offsets) and np.isfinite(uv_per_count).all() and 0 < rate < math.inf):
        raise ValueError("it needs a rate, and a gain and an offset for each channel")
    states = {name: (8 * int(byte) + int(bit), int(bits)) for name, bits, byte, bit in STATE.findall(text)}
    if any(first_bit + bits > 8 * state_bytes for first_bit, bits in states.values()):
        raise ValueError("a state lies outside the state vector")

    names = [_text(name) for name in _list(parameters.get("ChannelNames", ["0"]))[:channels]]
    names += [str(number) for number in range(len(names) + 1, channels + 1)]
    value_type = VALUE_TYPES[fields.get("DataFormat", "int16")]
    sample = np.dtype([("signal", value_type, (channels,)), ("states", "u1", (state_bytes,))])
    started = _started(_text("".join(parameters.get("StorageTime", [])[:1])))
    rate_hz = rate * HZ_PER_UNIT[rate_unit]
    return Bci2000Header(size_bytes, sample, rate_hz, names, np.array(offsets), np.array(uv_per_count), states, started)


def _started(storage_time: str) -> datetime | None:
    for layout in ("%Y-%m-%dT%H:%M:%S", "%a %b %d %H:%M:%S %Y"):
        with suppress(ValueError):
            return datetime.strptime(storage_time, layout)
    return None


def _list(words: list[str]) -> list[str]:
    """A list starts with its length, or with a label for each entry between brackets."""
    size, *rest = words
    if size in BRACKETS:
        count = rest.index(BRACKETS[size])
        return rest[count + 1 :][:count]
    return rest[: int(size)]


def _text(word: str) -> str:
    """Up to two hex digits after % give a byte. With none, or zero, it gives nothing: a lone % is the empty text."""
    escaped = re.sub(r"%([0-9A-Fa-f]{0,2})", lambda match: chr(int(match[1] or "0", 16)).strip("\0"), word)
    return decode(escaped.encode("latin-1"))


def _quantity(word: str) -> tuple[float, str]:
    if not (match := QUANTITY.fullmatch(word)):
        raise ValueError(f'"{word}" is not a number')
    return float(match[1]), match[2]
