"""A first look at training recordings: which channels are of use, and which mains hum they carry."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import BLOCK_VALUES, Floats, Recording

MAINS_HZ = (50, 60)
BESIDE_HZ = 4  # the background is read this far below, where it cannot alias even at 125 Hz
HUM_RATIO = 4  # power over the background
FAULTY_SHARE = 0.2  # of a channel's seconds


@dataclass(frozen=True)
class Screening:
    channel_names: list[str]  # those fit for use
    mains_hz: int  # 0 if there is no hum
    warnings: list[str]


def screen(recordings: Sequence[Recording], channel_names: Sequence[str]) -> Screening:
    lows, highs, powers = map(np.concatenate, zip(*_seconds(recordings, channel_names), strict=True))
    flat = lows == highs
    live = ~flat.all(axis=1)  # a gap holds every channel still, which is no fault of theirs
    if live.any():
        lows, highs, powers, flat = lows[live], highs[live], powers[live], flat[live]
    # Only clipping brings a signal back to the very same extreme, so the amplifier's range is not needed.
    railed = (lows == lows.min(axis=0)) | (highs == highs.max(axis=0))
    faults = {
        "railed": railed.mean(axis=0) > FAULTY_SHARE,
        "flat or railed": flat.mean(axis=0) > FAULTY_SHARE,
        "not a number in places": ~(np.isfinite(lows) & np.isfinite(highs)).all(axis=0),
    }
    faulty = {channel_names[column]: fault for fault, found in faults.items() for column in found.nonzero()[0]}
    good = [column for column, name in enumerate(channel_names) if name not in faulty]
    if not good:
        raise InputError(
            f"Every channel is {' or '.join(sorted(set(faulty.values())))}. "
            "Check the electrodes, the reference and the amplifier's gain, and record again."
        )
    return Screening(
        [channel_names[column] for column in good],
        _mains_hz(powers[:, :, good]),
        [f'Channel "{name}" is {fault}, and was left out. Check its electrode.' for name, fault in faulty.items()],
    )


def _seconds(recordings: Sequence[Recording], channel_names: Sequence[str]) -> Iterator[tuple[Floats, ...]]:
    """Each second's lowest and highest value, and its power at and beside each mains frequency."""
    for recording in recordings:
        length, columns = round(recording.rate), recording.columns(channel_names)
        probes_hz = [*MAINS_HZ, *(hz - BESIDE_HZ for hz in MAINS_HZ)]
        phases = 2 * np.pi * np.outer(probes_hz, np.arange(length)) / recording.rate
        probes = np.concatenate([np.cos(phases), np.sin(phases)]) * np.hanning(length)
        step = length * max(1, BLOCK_VALUES // (length * len(recording.channel_names)))
        end = recording.samples - recording.samples % length
        for start in range(0, end, step):
            block = recording.read(start, min(start + step, end)).take(columns, axis=1)
            seconds = block.reshape(-1, length, len(columns))
            with np.errstate(invalid="ignore"):  # such channels are named and left out
                cosine, sine = np.split(probes @ (seconds - seconds[:, :1]), 2, axis=1)
            yield seconds.min(axis=1), seconds.max(axis=1), cosine**2 + sine**2


def _mains_hz(powers: Floats) -> int:
    hum, background = np.split(np.median(powers, axis=0), 2)
    ratios = (hum / np.maximum(background, 1e-30)).max(axis=1)
    return MAINS_HZ[ratios.argmax()] if ratios.max() > HUM_RATIO else 0
