"""Refuses, before any work is done, what calibration cannot use."""

import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real

from brainswitch.core.detector.design import decimation
from brainswitch.core.errors import InputError, suggest
from brainswitch.core.model import RATE_TOLERANCE
from brainswitch.core.recording import Recording

MOST_FACTORS = 32
MOST_LABELS = 16
LEAST_S, MOST_S = 20, 6 * 3600  # of signal, in all
MOST_TOLERANCE_S, MOST_LOCKOUT_S = 60, 3600
LEAST_HOP_S, MOST_HOP_S = 0.003, 0.04  # any shorter, and 2 s of lags would pass the core's limit


def check_choice(kind: str, name: str | None, choices: Collection[str]) -> None:
    if name is not None and name not in choices:
        raise InputError(f'No {kind} "{name}". {suggest(str(name), choices)}')


def check_numbers(factors: object, tolerance_s: object, lockout_s: object, hop_s: object) -> None:
    if factors is not None and not (isinstance(factors, Integral) and 1 <= int(factors) <= MOST_FACTORS):
        raise InputError(f"Cannot fit {factors} factors. Give a whole number from 1 to {MOST_FACTORS}.")
    if tolerance_s is not None and not (isinstance(tolerance_s, Real) and 0 < float(tolerance_s) <= MOST_TOLERANCE_S):
        raise InputError(f"Cannot use a tolerance of {tolerance_s} s. Give more than 0, up to {MOST_TOLERANCE_S}.")
    if lockout_s is not None and not (isinstance(lockout_s, Real) and 0 <= float(lockout_s) <= MOST_LOCKOUT_S):
        raise InputError(f"Cannot use a lockout of {lockout_s} s. Give 0 to {MOST_LOCKOUT_S}.")
    if hop_s is not None and not (isinstance(hop_s, Real) and LEAST_HOP_S <= float(hop_s) <= MOST_HOP_S):
        raise InputError(f"Cannot use a hop of {hop_s} s. Give {LEAST_HOP_S} to {MOST_HOP_S}.")


def check_latest(latest_s: object, tolerance_s: float) -> None:
    if latest_s is not None and not (isinstance(latest_s, Real) and -tolerance_s / 2 <= float(latest_s) < math.inf):
        raise InputError(
            f"Cannot make the score peak by {latest_s} s after the event. Give {-tolerance_s / 2:g} or more: "
            "a detection much earlier than that would fall outside the tolerance."
        )


def check_counts(**counts: object) -> None:
    for name, count in counts.items():
        if count is not None and not (isinstance(count, Integral) and int(count) >= 1):
            raise InputError(f"Cannot use {count} {name.replace('_', ' ')}. Give a whole number, 1 or more.")


def check_recordings(recordings: Sequence[Recording], channels: Sequence[str] | None) -> None:
    if not recordings:
        raise InputError("There is nothing to calibrate on. Give at least one recording.")
    if channels is not None and not channels:
        raise InputError("The list of channels is empty. Name at least one, or leave it out to use all.")
    first = recordings[0]
    decimation(first.rate)  # refuses a rate that the detector cannot take
    for recording in recordings:
        if abs(recording.rate - first.rate) > RATE_TOLERANCE * first.rate:
            raise InputError(
                f"The rates differ: {first.rate:g} Hz in {first.name}, {recording.rate:g} Hz in "
                f"{recording.name}. Calibrate on recordings from one set-up."
            )
        if channels is not None:
            recording.columns(channels)
        elif unshared := set(recording.channel_names) ^ set(first.channel_names):
            raise InputError(
                f"The channels differ: {', '.join(sorted(unshared))} not in both {first.name} and "
                f"{recording.name}. Name those that they share with --channels."
            )


def check_length(recordings: Sequence[Recording]) -> None:
    seconds = [recording.duration_s for recording in recordings]
    if max(seconds) < LEAST_S:
        raise InputError(
            f"The recording is too short: {max(seconds):.1f} s, where calibration needs {LEAST_S} s. "
            "Record for some minutes."
        )
    if sum(seconds) > MOST_S:
        raise InputError(
            f"There are {sum(seconds) / 3600:.1f} hours of signal, and calibration takes {MOST_S // 3600}. "
            "Give fewer or shorter recordings."
        )


def check_labels(recordings: Sequence[Recording], labels: Sequence[str]) -> None:
    present = sorted({label for recording in recordings for label in recording.labels})
    if not present:
        raise InputError("The recording holds no events. Give a table of them with --events.")
    if not 1 <= len(labels) <= MOST_LABELS:
        raise InputError(f"Name 1 to {MOST_LABELS} events, not {len(labels)}. {suggest('', present)}")
    for label in labels:
        check_choice("event labelled", label, present)
