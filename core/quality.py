"""Signal quality, channel by channel: flat, railed, noise and mains hum. It is judged in whole seconds."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import BLOCK_VALUES, Floats, Recording

MAINS_HZ = (50, 60)
BESIDE_HZ = 4  # the background is read this far below, where it cannot alias even at 125 Hz
HUM_RATIO = 4  # power over the background,
STEADY_S = 20  # and much more for less signal than this, whose spectrum is ragged
FAULTY_SHARE = 0.2  # of a channel's seconds
RAILED_SAMPLES = 10  # every signal has two extremes, and rounding ties a few more
STRONG_HUM = 2.0  # times the rest of the signal
STEP_VALUES = 8192  # measured at a time, where a loop is waiting


@dataclass(slots=True)
class ChannelQuality:
    name: str
    fault: str | None  # completes "The channel is ..."
    noise_uv: float  # RMS in the median second, without offset and hum; 0 if not a number
    mains_uv: float  # RMS of the hum in the median second


@dataclass(frozen=True)
class Quality:
    channels: list[ChannelQuality]
    mains_hz: int  # 0 if no sound channel hums

    @property
    def sound(self) -> list[ChannelQuality]:
        return [channel for channel in self.channels if not channel.fault]

    @property
    def faulty(self) -> list[ChannelQuality]:
        return [channel for channel in self.channels if channel.fault]

    @property
    def drowned(self) -> list[ChannelQuality]:
        """The sound channels that carry far more hum than anything else."""
        return [channel for channel in self.sound if channel.mains_uv > STRONG_HUM * channel.noise_uv]


class _Seconds(NamedTuple):
    """Each is seconds x channels."""

    lows: Floats
    highs: Floats
    samples_at_low: Floats
    samples_at_high: Floats
    variances: Floats
    powers: Floats  # seconds x probes x channels: the mean square at, then beside, each mains frequency


def assess(microvolts: Floats, rate_hz: float, channel_names: Sequence[str]) -> Quality:
    """For samples x channels in memory."""
    blocks = (microvolts[start:stop] for start, stop in _spans(len(microvolts), rate_hz, len(channel_names)))
    return _judge((_measure(block, rate_hz) for block in blocks), channel_names)


def assess_recordings(recordings: Sequence[Recording], channel_names: Sequence[str]) -> Quality:
    """For recordings of any length, pooled."""
    pieces = (
        _measure(recording.read(start, stop).take(recording.columns(channel_names), axis=1), recording.rate)
        for recording in recordings
        for start, stop in _spans(recording.samples, recording.rate, len(recording.channel_names))
    )
    return _judge(pieces, channel_names)


class RunningQuality:
    """Judges the last few seconds of a stream, in steps short enough for a real-time loop."""

    def __init__(self, rate_hz: float, channel_names: Sequence[str], uv_per_count: Floats, seconds: int) -> None:
        self._rate_hz, self._channel_names, self._uv_per_count = rate_hz, channel_names, uv_per_count
        self._seconds: deque[_Seconds] = deque(maxlen=seconds)
        assess(np.zeros((round(rate_hz), 1)), rate_hz, [""])  # the first call takes milliseconds, so make it now

    def steps(self, counts: Floats) -> Iterator[Quality | None]:
        """Take the next second, `round(rate_hz)` samples x channels. The last step gives the verdict."""
        groups, width = [], max(1, STEP_VALUES // len(counts))
        for first in range(0, counts.shape[1], width):
            columns = slice(first, first + width)
            groups.append(_measure(counts[:, columns] * self._uv_per_count[columns], self._rate_hz))
            yield None
        self._seconds.append(_Seconds(*(np.concatenate(part, axis=-1) for part in zip(*groups, strict=True))))
        yield _judge(self._seconds, self._channel_names)


def _spans(samples: int, rate_hz: float, channels: int) -> Iterator[tuple[int, int]]:
    length = round(rate_hz)
    step, end = length * max(1, BLOCK_VALUES // (length * channels)), samples - samples % length
    return ((start, min(start + step, end)) for start in range(0, end, step))


@lru_cache(maxsize=4)
def _probes(rate_hz: float) -> Floats:
    length = round(rate_hz)
    probes_hz = [*MAINS_HZ, *(hz - BESIDE_HZ for hz in MAINS_HZ)]
    phases, window = 2 * np.pi * np.outer(probes_hz, np.arange(length)) / rate_hz, np.hanning(length)
    probes: Floats = np.concatenate([np.cos(phases), np.sin(phases)]) * window * np.sqrt(2) / window.sum()
    return probes


def _measure(block: Floats, rate_hz: float) -> _Seconds:
    seconds = block.reshape(-1, round(rate_hz), block.shape[1])
    lows, highs = seconds.min(axis=1), seconds.max(axis=1)
    with np.errstate(invalid="ignore"):  # such channels are named as faulty
        centred = seconds - seconds[:, :1]
        cosine, sine = np.split(_probes(rate_hz) @ centred, 2, axis=1)
        variances = centred.var(axis=1)
    at_low, at_high = ((seconds == extreme[:, None]).sum(axis=1) for extreme in (lows, highs))
    return _Seconds(lows, highs, at_low, at_high, variances, cosine**2 + sine**2)


def _judge(pieces: Iterable[_Seconds], channel_names: Sequence[str]) -> Quality:
    parts = [np.concatenate(part) for part in zip(*pieces, strict=True)]
    if not parts:
        raise InputError("There is less than a second of signal, which is too little to judge. Record for longer.")
    seconds = _Seconds(*parts)
    live = (seconds.lows != seconds.highs).any(axis=1)  # a gap holds every channel still, which is no fault of theirs
    if live.any():
        seconds = _Seconds(*(part[live] for part in seconds))
    faults = _faults(seconds)

    hum, background = np.split(_median(seconds.powers), 2)
    sound = [fault is None for fault in faults]
    ratios = (hum[:, sound] / np.maximum(background[:, sound], 1e-30)).max(axis=1, initial=0)
    hums = ratios.max() > HUM_RATIO * max(1, STEADY_S / len(seconds.lows)) ** 2
    mains_uv2 = hum[ratios.argmax()] if hums else np.zeros(len(faults))
    with np.errstate(invalid="ignore"):
        noise_uv2 = np.maximum(_median(seconds.variances) - mains_uv2, 0)
    noises_uv, mains_uv = np.nan_to_num(np.sqrt([noise_uv2, mains_uv2]), posinf=0).tolist()
    return Quality(
        list(map(ChannelQuality, channel_names, faults, noises_uv, mains_uv)), MAINS_HZ[ratios.argmax()] if hums else 0
    )


def _faults(seconds: _Seconds) -> list[str | None]:
    lows, highs = seconds.lows, seconds.highs
    # Only clipping brings a signal back to the very same extreme, so the amplifier's range is not needed.
    at_rails = seconds.samples_at_low * (lows == lows.min(axis=0))
    at_rails += seconds.samples_at_high * (highs == highs.max(axis=0))
    found = {
        "not a number in places": ~(np.isfinite(lows) & np.isfinite(highs)).all(axis=0),
        "flat or railed": (lows == highs).mean(axis=0) > FAULTY_SHARE,
        "railed": ((at_rails > 0).mean(axis=0) > FAULTY_SHARE) & (at_rails.sum(axis=0) >= RAILED_SAMPLES),
    }
    faults: list[str | None] = [None] * lows.shape[1]
    for fault, where in found.items():
        for column in np.flatnonzero(where):
            faults[column] = faults[column] or fault
    return faults


def _median(values: Floats) -> Floats:
    """Over seconds. On so few, `np.median` takes several times as long."""
    ranked = np.sort(values, axis=0)
    middle: Floats = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
    return middle
