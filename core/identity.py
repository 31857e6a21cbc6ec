"""Tells recordings apart by their samples, whatever their files are called."""

import hashlib
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from brainswitch.core.errors import InputError
from brainswitch.core.recording import Recording

PROBES, PROBE_SAMPLES = 8, 512
MOST_ROUNDING = 0.02  # of a signal's steps between samples; exporting to a 16-bit format changes them by less


def samples_sha256(recording: Recording) -> str:
    digest = hashlib.sha256()
    for block in recording.blocks():
        digest.update(np.ascontiguousarray(block, "<f4").data)
    return digest.hexdigest()


def check_distinct(recordings: Sequence[Recording]) -> None:
    for first, second in combinations(recordings, 2):
        if same_signal(first, second):
            raise InputError(
                f"{first.name} and {second.name} hold the same signal. Cross-validation would then test on what it "
                "had learnt from. Give each recording once."
            )


def same_signal(first: Recording, second: Recording) -> bool:
    """Whether they start together and agree wherever compared, as a copy, an export or a copy cut short does."""
    shared = [name for name in first.channel_names if name in second.channel_names]
    samples, power, mismatch = min(first.samples, second.samples), 0.0, 0.0
    for start in np.linspace(0, max(samples - PROBE_SAMPLES, 0), PROBES).astype(int).tolist():
        # Steps between samples, because offsets and drift make unrelated recordings look alike.
        ours, theirs = (
            np.nan_to_num(
                np.diff(each.read(start, min(start + PROBE_SAMPLES, samples))[:, each.columns(shared)], axis=0)
            )
            for each in (first, second)
        )
        power, mismatch = power + np.square(ours).sum(), mismatch + np.square(ours - theirs).sum()
        if mismatch > MOST_ROUNDING**2 * power:
            return False
    return power > 0


def subject_of(recordings: Sequence[Recording]) -> str | None:
    """The subject, if the recordings that name one agree."""
    named = {each.subject.casefold(): each.subject for each in recordings if each.subject}
    return named.popitem()[1] if len(named) == 1 else None
