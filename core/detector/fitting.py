"""Fits a bank's scales to training recordings, and draws the C core's features from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core._native import lib
from brainswitch.core.detector.bank import FEATURE_ONE, Bank, to_q30
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.engine import Engine, Kept
from brainswitch.core.detector.program import compile_program
from brainswitch.core.detector.readout import Readout
from brainswitch.core.errors import InputError
from brainswitch.core.gaps import trusted
from brainswitch.core.recording import Mask, Recording

SURVEY_PIECE_S = 2.0
HEADROOM_SD = 64  # leaves 9 bits under a typical swing, and room above it for chewing
WILD_STEP_RATIO = 3  # times the largest step in 99% of the training pieces
MOST_FEATURE_BYTES = 8 << 30
PUSH_HOPS = 512  # bounds the memory that one push's features take
ALL = slice(None)


def fit_bank(design: BankDesign, recordings: Sequence[Recording], channel_names: Sequence[str]) -> Bank:
    """A bank whose features have zero mean and unit standard deviation on `recordings`."""
    typical_sd_uv, large_step_uv = _survey(recordings, channel_names)
    bank = Bank.quantise(design, recordings[0].rate, tuple(channel_names), HEADROOM_SD * typical_sd_uv.max())
    step_limit = np.clip(np.ceil(WILD_STEP_RATIO * large_step_uv * bank.counts_per_uv), 1, 2 * lib.BS_MAX_COUNT)
    return standardise(replace(bank, step_limit=step_limit.astype(np.int32)), recordings)


def standardise(bank: Bank, recordings: Sequence[Recording]) -> Bank:
    """The same filters, with the mean and gain of every feature measured on `recordings`."""
    mean, sd = _level_statistics(bank, recordings)
    return replace(
        bank, mean=np.rint(mean).astype(np.int32), gain_q30=to_q30(FEATURE_ONE / np.maximum(sd, FEATURE_ONE))
    )


def extract_features(bank: Bank, *recordings: Recording, columns: slice = ALL) -> NDArray[np.int16]:
    """hops x bands x (channels, then mixtures), in standard deviations times FEATURE_ONE.

    The recordings follow one another. `columns` keeps only a part of the last axis.
    """
    shape = sum(recording.samples // bank.hop_samples for recording in recordings), *bank.mean[:, columns].shape
    if (size := 2 * math.prod(shape)) > MOST_FEATURE_BYTES:
        raise InputError(
            f"The features would take {size / 2**30:.1f} GB, and the limit is {MOST_FEATURE_BYTES >> 30}. "
            "Use less signal, fewer --channels, or a preset with fewer bands."
        )
    features = np.empty(shape, np.int16)
    for hops, piece in _run_bank(bank, recordings, "feature_q11"):
        features[hops] = piece[:, :, columns]
    return features


def extract_coefficients(bank: Bank, recordings: Sequence[Recording], wanted: Mask) -> NDArray[np.int32]:
    """What mixtures are made from, at the wanted hops: hops x magnitude bands x (re, im) x channels."""
    bands, _, channels = bank.mixtures_q30.shape
    mixing = bank.with_mixtures(np.zeros((bands, 1, channels)))  # without a mixture, the core does not store them
    pieces = _run_bank(mixing, recordings, "coefficient")
    return np.concatenate([piece[wanted[hops], bank.bands - bands :] for hops, piece in pieces])


def _run_bank(bank: Bank, recordings: Sequence[Recording], keep: Kept) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Runs of hops, counted through all the recordings, each with its table. The next run overwrites that."""
    program, step, done = compile_program(bank, Readout.empty(*bank.mean.shape)), PUSH_HOPS * bank.hop_samples, 0
    for recording in recordings:
        engine = Engine(program, bank.counts_per_uv, keep=keep)
        for block in recording.blocks(bank.channel_names):
            for start in range(0, len(block), step):
                hops = engine.push(block[start : start + step])
                yield slice(done, done + hops), engine.kept[:hops]
                done += hops


def usable_hops(recording: Recording, bank: Bank, lags: int) -> Mask:
    """Those that the live loop would trust, for a model that looks back over so many lags."""
    ends = (np.arange(recording.samples // bank.hop_samples) + 1) * bank.hop_samples - 1
    usable = trusted(recording, ends, (bank.kernel_hops + lags) * bank.hop_samples)
    usable[: bank.settle_hops + lags] = False
    return usable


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
    moving = np.any(steps, axis=1) if np.any(steps) else ALL  # a gap's filler says nothing of the signal's size
    return np.median(np.array(sds)[moving], axis=0), np.quantile(np.array(steps)[moving], 0.99, axis=0)


def _level_statistics(bank: Bank, recordings: Sequence[Recording]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Over usable hops only: the filler of a long gap has levels far below any real ones."""
    usable = np.concatenate([usable_hops(recording, bank, lags=0) for recording in recordings])
    if (count := int(usable.sum())) < 2:
        raise InputError(
            "The filters never settle: the recording is too short, or has gaps throughout. "
            "Record for some minutes, and see `brainswitch check` for lost samples."
        )
    total, squares = np.zeros((2, *bank.mean.shape))
    for hops, piece in _run_bank(bank, recordings, "level"):
        levels = piece[usable[hops]].astype(np.float64)
        total += levels.sum(axis=0)
        squares += np.einsum("tbc,tbc->bc", levels, levels)
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0))
