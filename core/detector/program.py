"""Lays a bank and a readout out as the flat program that c_src/detector/bs_model.h describes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from brainswitch.core._native import ffi, lib
from brainswitch.core.detector.bank import FEATURE_ONE, ONE_Q30, Bank
from brainswitch.core.detector.readout import Head, Readout, to_q16

FLAT_AFTER_S = 0.25

Table = NDArray[np.integer[Any]]


@dataclass(frozen=True)
class Switch:
    """Makes one output a detector of one kind of event."""

    label: str
    threshold: float
    lockout_s: float
    tolerance_s: float  # for scoring


def compile_program(bank: Bank, readout: Readout, switches: Sequence[Switch] = ()) -> NDArray[np.int32]:
    """Outputs beyond `switches` are scored but never fire."""
    row, columns = lib.BS_ROW, lib.BS_COLUMNS
    kernels = bank.kernels()
    groups = [_tap_group(kernels[first : first + 4]) for first in range(0, bank.bands, 4)]
    bands = _pad(readout.band, columns, 4)
    tables = [
        _header(bank, readout),
        _pad(bank.step_limit, row),
        _pad(bank.mean, 4, row),
        _pad(bank.gain_q30, 4, row),
        _pad(readout.channel_q30, 1, row),
        _pad(readout.lag_q30.T, 1, row),
        *(_pairs(bands[first : first + columns].T) for first in range(0, len(bands), columns)),
        bank.decimator_q30,
        bank.notch_q30,
        _neighbours(bank.design.neighbours),
        bank.mixtures_q30,
        readout.mix,
        _outputs(bank, readout, switches),
        np.array([len(group) for group in groups]),
        *groups,
        *(table for head in readout.heads for table in _head(head)),
    ]
    return np.concatenate([table.ravel() for table in tables]).astype("<i4")


def _header(bank: Bank, readout: Readout) -> Table:
    channels = len(bank.channel_names)
    fields = {
        "magic": lib.BS_PROGRAM_MAGIC,
        "version": lib.BS_PROGRAM_VERSION,
        "channels": channels,
        "dc_shift": bank.dc_shift,
        "decimation": bank.decimation,
        "average_q30": ONE_Q30 // channels if bank.design.reference == "average" else 0,
        "notches": len(bank.notch_q30),
        "narrow_shift": bank.narrow_shift,
        "hop": bank.hop,
        "bands": bank.bands,
        "signed_bands": int(bank.design.slow_band),
        "log": int(bank.design.log),
        "clip_q11": min(round(bank.design.clip_sd * FEATURE_ONE), lib.BS_MAX_FEATURE),
        "factors": readout.factors,
        "lags": readout.lags,
        "outputs": readout.outputs,
        "settle_hops": bank.settle_hops + readout.lags,
        "window_hops": bank.kernel_hops + readout.lags,
        "flat_hops": math.ceil(FLAT_AFTER_S / bank.hop_s),
        "neighbours": _neighbours(bank.design.neighbours).shape[1],
        "hold_q11": round(bank.design.hold_sd * FEATURE_ONE),
        "mixtures": bank.mixtures,
        "heads": len(readout.heads),
    }
    return np.frombuffer(bytes(ffi.buffer(ffi.new("bs_header *", fields))), np.int32)


def _neighbours(neighbours: Sequence[Sequence[int]]) -> Table:
    table = np.zeros((len(neighbours), max(map(len, neighbours), default=0), 2), np.int32)
    for row, channels in zip(table, neighbours, strict=True):
        row[: len(channels)] = np.array([(channel, ONE_Q30 // len(channels)) for channel in channels]).reshape(-1, 2)
    return table


def _head(head: Head) -> list[Table]:
    return [
        np.array([head.output, len(head.mix), len(head.centres_q12)]),
        np.column_stack([head.shift, head.bias_q16, head.mix]),
        np.column_stack([head.weights_q16, head.centres_q12]) if len(head.centres_q12) else head.weights_q16,
    ]


def _outputs(bank: Bank, readout: Readout, switches: Sequence[Switch]) -> Table:
    table = np.zeros((readout.outputs, 4), np.int32)
    table[:, 0], table[:, 1] = readout.shift, readout.bias_q16
    for row, switch in zip(table, switches, strict=False):
        row[2:] = to_q16(switch.threshold), lockout_hops(switch.lockout_s, bank.hop_s)
    return table


def lockout_hops(lockout_s: float, hop_s: float) -> int:
    """The least distance between two firings. The margin keeps 5 s / 0.04 s from becoming 126."""
    return max(1, math.ceil(lockout_s / hop_s - 1e-9))


def _tap_group(kernels: Sequence[NDArray[np.int16]]) -> Table:
    """Up to four complex kernels side by side, all ending at the newest sample."""
    group = np.zeros((2 * math.ceil(max(map(len, kernels)) / 2), lib.BS_COLUMNS), np.int16)
    for band, kernel in enumerate(kernels):
        group[len(group) - len(kernel) :, 2 * band : 2 * band + 2] = kernel
    return _pairs(group)


def _pairs(rows: Table) -> Table:
    """Packs each two rows of int16 into one of words."""
    return rows[1::2].astype(np.int32) << 16 | rows[0::2].astype(np.int32) & 0xFFFF


def _pad(table: Table, *multiples: int) -> Table:
    return np.pad(table, [(0, -size % multiple) for size, multiple in zip(table.shape, multiples, strict=True)])
