"""Streams and events from neo's raw readers, which map a file and read only what is asked for."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from brainswitch.core.extras import require
from brainswitch.core.recording import Event, Floats
from brainswitch.drivers.files.errors import library_reading
from brainswitch.drivers.files.formats.streams import Stream, Stretch


def open_raw(reader: str, path: Path, **options: Any) -> Any:
    raw = getattr(require("neo.rawio", "formats", f"Reading {path}"), reader)(str(path), **options)
    raw.logger.disabled = True  # its remarks are addressed to programmers
    raw.parse_header()
    return raw


def raw_streams(raw: Any, path: Path) -> dict[str, Stream]:
    """By neo's id for the stream, with a run for each segment."""
    streams = {}
    for number, stream_id in enumerate(raw.header["signal_streams"]["id"]):
        channels = raw.header["signal_channels"][raw.header["signal_channels"]["stream_id"] == stream_id]
        runs = [
            Stretch(
                float(raw.get_signal_t_start(0, segment, number)),
                int(raw.get_signal_size(0, segment, number)),
                partial(_read, raw, path, channels, segment, number),
            )
            for segment in range(raw.segment_count(0))
        ]
        names = [_text(name) for name in channels["name"]]
        streams[str(stream_id)] = Stream(names, channels["units"].tolist(), float(channels["sampling_rate"][0]), runs)
    return streams


def raw_events(raw: Any, segment: int, from_s: float | None = None, to_s: float | None = None) -> Iterator[Event]:
    """Labelled with the name of their channel; `detail` is the code or text that each carries."""
    for number, name in enumerate(raw.header["event_channels"]["name"]):
        ticks, lengths, codes = raw.get_event_timestamps(0, segment, number, from_s, to_s)
        onsets_s = raw.rescale_event_timestamp(ticks, "float64", number)
        durations_s = (
            np.zeros(len(ticks)) if lengths is None else raw.rescale_epoch_duration(lengths, "float64", number)
        )
        for onset_s, duration_s, code in zip(onsets_s, durations_s, codes, strict=True):
            yield Event(float(onset_s), _text(name), float(duration_s), _text(code))


def _read(raw: Any, path: Path, channels: Any, segment: int, stream: int, start: int, stop: int) -> Floats:
    with library_reading(path):
        counts = raw.get_analogsignal_chunk(0, segment, start, stop, stream)
    values: Floats = counts * channels["gain"] + channels["offset"]
    return values


def _text(field: object) -> str:
    """Fixed-width fields keep leftovers after their terminator."""
    return str(field).partition("\0")[0].strip()
