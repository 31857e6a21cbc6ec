"""Fits a bank's scales to training recordings, and draws the C core's features from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from brainswitch.core._native import lib
from brainswitch.core.detector.bank import FEATURE_ONE, Bank, to_q30
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.engine import Engine
from brainswitch.core.detector.program import compile_program
from brainswitch.core.detector.readout import Readout
from brainswitch.core.errors import InputError
from brainswitch.core.recording import Recording

SURVEY_PIECE_S = 2.0
HEADROOM_SD = 64  # leaves 9 bits under a typical swing, and room above it for chewing
WILD_STEP_RATIO = 3  # times the largest step in 99% of the training pieces
MOST_FEATURE_BYTES = 8 << 30
PUSH_HOPS = 512  # bounds the memory that one push's features take


def fit_bank(design: BankDesign, recordings: Sequence[Recording], channel_names: Sequence[str]) -> Bank:
    """A bank whose features have zero mean and unit standard deviation on `recordings`."""
    typical_sd_uv, large_step_uv = _survey(recordings, channel_names)
    bank = Bank.quantise(design, recordings[0].rate, tuple(channel_names), HEADROOM_SD * typical_sd_uv.max())
    mean, sd = _level_statistics(bank, recordings)
    step_limit = np.ceil(WILD_STEP_RATIO * large_step_uv * bank.counts_per_uv)
    return replace(
        bank,
        mean=np.rint(mean).astype(np.int32),
        gain_q30=to_q30(FEATURE_ONE / np.maximum(sd, FEATURE_ONE)),
        step_limit=np.clip(step_limit, 1, 2 * lib.BS_MAX_COUNT).astype(np.int32),
    )


def extract_features(bank: Bank, *recordings: Recording) -> NDArray[np.int16]:
    """hops x bands x channels, in standard deviations times FEATURE_ONE; one recording after another."""
    shape = sum(recording.samples // bank.hop_samples for recording in recordings), *bank.mean.shape
    if (size := 2 * math.prod(shape)) > MOST_FEATURE_BYTES:
        raise InputError(
            f"The features would take {size / 2**30:.1f} GB, and the limit is {MOST_FEATURE_BYTES >> 30}. "
            "Use less signal, fewer --channels, or a preset with fewer bands."
        )
    features, done = np.empty(shape, np.int16), 0
    for recording in recordings:
        for piece in _run_bank(bank, recording, "feature_q11"):
            features[done : done + len(piece)] = piece
            done += len(piece)
    return features


def _run_bank(bank: Bank, recording: Recording, keep: Literal["level", "feature_q11"]) -> Iterator[NDArray[Any]]:
    """Each piece is overwritten by the next."""
    engine = Engine(compile_program(bank, Readout.empty(*bank.mean.shape)), bank.counts_per_uv, keep=keep)
    step = PUSH_HOPS * bank.hop_samples
    for block in recording.blocks(bank.channel_names):
        for start in range(0, len(block), step):
            hops = engine.push(block[start : start + step])
            yield engine.kept[:hops]


def _survey(
    recordings: Sequence[Recording], channel_names: Sequence[str]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each channel, its typical standard deviation and a rarely passed step between samples."""
    sds, steps = [], []
    for recording in recordings:
        length = round(SURVEY_PIECE_S * recording.rate)
        for block in recording.blocks(channel_names):
            for piece in np.array_split(block, max(1, len(block) // length)):
                sds.append(piece.std(axis=0))
                steps.append(np.abs(np.diff(piece, axis=0)).max(axis=0, initial=0))
    if not sds:
        raise InputError("The recording holds no samples. Record again.")
    return np.median(sds, axis=0), np.quantile(steps, 0.99, axis=0)


def _level_statistics(bank: Bank, recordings: Sequence[Recording]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    count, total, squares = 0, np.zeros(bank.mean.shape), np.zeros(bank.mean.shape)
    for recording in recordings:
        seen = 0
        for piece in _run_bank(bank, recording, "level"):
            settled = piece[max(bank.settle_hops - seen, 0) :].astype(np.float64)
            seen += len(piece)
            count += len(settled)
            total += settled.sum(axis=0)
            squares += np.einsum("tbc,tbc->bc", settled, settled)
    if count < 2:
        raise InputError("The recording ends before the filters have settled. Record for some minutes.")
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0))
