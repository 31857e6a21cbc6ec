"""BCI2000 data files, versions 1.0 and 1.1, read in pieces.

neo 0.14 misreads a gain that has both a fraction and a unit, such as 0.1muV, so the format is read here.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core.recording import BLOCK_VALUES, Event, Floats, Recording
from brainswitch.drivers.files.channels import amplitude_warnings, unique_names, uv_per_unit
from brainswitch.drivers.files.errors import damaged, reading
from brainswitch.drivers.files.formats.edf_header import decode

VALUE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
EVENT_STATES = {"StimulusCode": "", "TargetCode": "TargetCode "}  # and what their labels start with
QUANTITY = re.compile(r"([+-]?[\d.]+(?:[eE][+-]?\d+)?)(.*)")
STATE = re.compile(r"^(\w+) (\d+) \d+ (\d+) (\d+)\s*$", re.MULTILINE)  # name, bits, value, byte, bit
BRACKETS = {"{": "}", "[": "]"}
HZ_PER_UNIT = {"": 1.0, "Hz": 1.0, "kHz": 1e3}


@dataclass(frozen=True)
class Header:
    size_bytes: int
    sample: np.dtype[Any]
    rate_hz: float
    names: list[str]
    offsets: Floats
    uv_per_count: Floats
    states: dict[str, tuple[int, int]]  # first bit, and how many


def read_bci2000(path: Path, _stated_uv_per_unit: float | None) -> Recording:
    try:
        header = _header(path)
    except KeyError as error:
        raise damaged(path, f"its header has no valid {error.args[0]}") from error
    except (ValueError, OverflowError) as error:
        raise damaged(path, f"its header cannot be read ({error})") from error
    samples, spare_bytes = divmod(path.stat().st_size - header.size_bytes, header.sample.itemsize)
    if samples < 1:
        raise damaged(path, "it holds no samples")
    warnings = [f"The file ends in mid-sample: left out its last {spare_bytes} bytes."] if spare_bytes else []
    absolute = path.absolute()

    def stored(start: int, stop: int) -> NDArray[Any]:
        wanted = range(samples)[start:stop]
        position = header.size_bytes + wanted.start * header.sample.itemsize
        with reading(path):
            rows = np.fromfile(absolute, header.sample, len(wanted), offset=position)
        if len(rows) < len(wanted):
            raise damaged(path, "it shrank while it was being read")
        return rows

    def read(start: int, stop: int) -> Floats:
        microvolts: Floats = (stored(start, stop)["signal"] - header.offsets) * header.uv_per_count
        return microvolts

    events, piece = [], max(1, BLOCK_VALUES // header.sample.itemsize)
    for state in EVENT_STATES.keys() & header.states.keys():
        (first_bit, bits), before = header.states[state], 0
        for start in range(0, samples, piece):
            vectors = np.unpackbits(stored(start, start + piece)["states"], axis=1, bitorder="little")
            codes = vectors[:, first_bit : first_bit + bits] @ (1 << np.arange(bits))
            onsets = np.flatnonzero((np.diff(codes, prepend=before) != 0) & (codes != 0))
            events += [Event((start + int(i)) / header.rate_hz, f"{EVENT_STATES[state]}{codes[i]}") for i in onsets]
            before = codes[-1]

    names = unique_names(header.names, warnings)
    recording = Recording(header.rate_hz, names, samples, read, events, str(path), warnings)
    warnings += amplitude_warnings(recording)
    return recording


def _header(path: Path) -> Header:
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
    rate_hz = rate * HZ_PER_UNIT[rate_unit]
    return Header(size_bytes, sample, rate_hz, names, np.array(offsets), np.array(uv_per_count), states)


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
