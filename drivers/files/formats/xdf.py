"""XDF, as LabRecorder writes it. pyxdf loads the streams whole and puts them on one clock."""

import gzip
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.extras import require
from brainswitch.core.recording import Event, Recording, numbered_channels
from brainswitch.drivers.files.channels import listed
from brainswitch.drivers.files.errors import damaged, library_reading
from brainswitch.drivers.files.formats.streams import Stream, Stretch, assemble

MAGIC = b"XDF:"
RATE_TOLERANCE = 0.01


def read_xdf(path: Path, stated_uv_per_unit: float | None) -> Recording:
    pyxdf = require("pyxdf", "formats", f"Reading {path}")
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    warnings: list[str] = []
    with library_reading(path):
        _check_whole(path)
        streams = [stream for stream in pyxdf.load_xdf(str(path))[0] if len(stream["time_stamps"])]
        signals = [stream for stream in streams if not _is_markers(stream)]
        if not signals:
            raise InputError(f"{path} has no stream with a regular rate. Select the EEG stream when recording.")
        eeg = max(signals, key=lambda stream: (_field(stream["info"], "type").upper() == "EEG", _rate(stream)))
        if others := [_field(stream["info"], "name") for stream in signals if stream is not eeg]:
            warnings.append(f"Read the stream {_field(eeg['info'], 'name')} and left out {listed(others)}.")
        _warn_of_timing(eeg, warnings)
        events = [event for stream in streams if _is_markers(stream) for event in _events(stream, eeg, warnings)]
        values = eeg["time_series"]
        names, units = _channels(eeg["info"], values.shape[1])
    run = Stretch(0.0, len(values), lambda start, stop: values[start:stop].astype(np.float64))
    return assemble(path, [Stream(names, units, _rate(eeg), [run])], events, stated_uv_per_unit, warnings)


def _check_whole(path: Path) -> None:
    """pyxdf would skip a broken chunk and join what is left."""
    with (gzip.open if path.suffix == ".xdfz" else open)(path, "rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            raise damaged(path, "it does not begin as an XDF file")
        while width := file.read(1):
            length = int.from_bytes(file.read(width[0]), "little") if width[0] in (1, 4, 8) else 0
            file.seek(length - 1, os.SEEK_CUR)
            if not (length and file.read(1)):
                raise damaged(path, "a chunk is broken or cut short")


def _child(element: Any, name: str) -> Any:
    return element[name][0] if isinstance(element, dict) and element.get(name) else None


def _field(element: Any, name: str) -> str:
    return str(_child(element, name) or "").strip()


def _rate(stream: Any) -> float:
    return float(_field(stream["info"], "nominal_srate") or 0)


def _is_markers(stream: Any) -> bool:
    return _field(stream["info"], "channel_format") == "string" or not _rate(stream)


def _channels(info: Any, count: int) -> tuple[list[str], list[str]]:
    channels = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    if len(channels) != count:
        return numbered_channels(count), [""] * count
    return [_field(c, "label") or _field(c, "name") for c in channels], [_field(c, "unit") for c in channels]


def _warn_of_timing(eeg: Any, warnings: list[str]) -> None:
    stamps_s, rate, measured = eeg["time_stamps"], _rate(eeg), float(eeg["info"]["effective_srate"])
    if breaks := [
        f"{stamps_s[first] - stamps_s[first - 1]:g} s at {first / rate:g} s" for first, _ in eeg["info"]["segments"][1:]
    ]:
        warnings.append(f"The stream was interrupted, and its parts are joined end to end. Missing: {listed(breaks)}.")
    if measured and abs(measured / rate - 1) > RATE_TOLERANCE:
        warnings.append(f"The stream is read at its nominal {rate:g} Hz, but its time stamps give {measured:.5g} Hz.")


def _events(markers: Any, eeg: Any, warnings: list[str]) -> list[Event]:
    """Each marker goes to the sample nearest in time, whatever the stream's true rate and interruptions."""
    name, rate, times_s = _field(markers["info"], "name"), _rate(eeg), markers["time_stamps"]
    if _field(markers["info"], "channel_format") != "string" and markers["time_series"].shape[1] > 1:
        warnings.append(f"Left out the stream {name}, which has several channels and no regular rate.")
        return []
    samples = np.full(len(times_s), -1)
    for first, last in eeg["info"]["segments"]:
        stamps_s = eeg["time_stamps"][first : last + 1]
        under = (times_s >= stamps_s[0] - 0.5 / rate) & (times_s <= stamps_s[-1] + 1.5 / rate)
        axis_s = np.append(stamps_s, stamps_s[-1] + 1 / rate)  # the last sample lasts one period
        samples[under] = first + np.rint(np.interp(times_s[under], axis_s, np.arange(len(axis_s))))
    if outside := int((samples < 0).sum()):
        warnings.append(f"Left out {outside} of {len(samples)} markers of {name}, which have no signal under them.")
    return [
        Event(sample / rate, _label(values[0]) or name, detail=" ".join(map(_label, values[1:])))
        for sample, values in zip(samples.tolist(), markers["time_series"], strict=True)
        if sample >= 0
    ]


def _label(value: object) -> str:
    return value.strip() if isinstance(value, str) else str(value).removesuffix(".0")
