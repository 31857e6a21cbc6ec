"""The integer constants that turn samples into features. c_src/detector/bs_model.h gives their formats."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from brainswitch.core._native import lib
from brainswitch.core.detector import design as filters
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.wavelets import wavelet_kernel
from brainswitch.core.errors import InputError
from brainswitch.core.recording import Floats

FEATURE_ONE = 1 << 11  # one standard deviation
ONE_Q30 = 1 << 30
FINEST_COUNTS_PER_UV = 128.0  # a count is 7.8 nV, and the core's input spans +/-1.05 V
SETTLE_S = 1.0  # the notch has died down to 0.2% by then


@dataclass(frozen=True, eq=False)
class Bank:
    """A model stores these numbers, not the recipe, so that its scores outlive changes to the recipe."""

    design: BankDesign
    rate_hz: float
    channel_names: tuple[str, ...]
    counts_per_uv: float
    dc_shift: int
    narrow_shift: int
    hop: int  # in internal samples
    decimator_q30: NDArray[np.int32]  # decimation x phases
    notch_q30: NDArray[np.int32]  # notches x (gain, feedback)
    tap_counts: NDArray[np.int32]  # for each band
    taps: NDArray[np.int16]  # the bands end to end, oldest tap first, x (re, im)
    mean: NDArray[np.int32]  # bands x (the channels, then the mixtures)
    gain_q30: NDArray[np.int32]  # likewise
    step_limit: NDArray[np.int32]  # for each channel
    mixtures_q30: NDArray[np.int32]  # magnitude bands x mixtures x channels: the spatial filters

    @classmethod
    def quantise(cls, design: BankDesign, rate_hz: float, channel_names: tuple[str, ...], swing_uv: float) -> Self:
        """A bank that does not standardise yet. Its int16 samples span at least +/-`swing_uv`."""
        if not 1 <= len(channel_names) <= lib.BS_MAX_CHANNELS:
            raise InputError(
                f"The detector takes 1 to {lib.BS_MAX_CHANNELS} channels, not {len(channel_names)}. "
                "Choose some with --channels."
            )
        factor, inner_hz = filters.decimation(rate_hz), filters.internal_rate_hz(rate_hz)
        kernels = [filters.slow_kernel(design, inner_hz)] if design.slow_band else []
        kernels += [wavelet_kernel(design.wavelet, hz, inner_hz, design.cycles_at(hz)) for hz in design.bands_hz]
        spare_bits = math.ceil(math.log2(max(swing_uv * FINEST_COUNTS_PER_UV / 32768, 1)))
        narrow_shift = min(spare_bits, 8)
        shape = len(kernels), len(channel_names)
        return cls(
            design=design,
            rate_hz=rate_hz,
            channel_names=channel_names,
            counts_per_uv=FINEST_COUNTS_PER_UV / 2 ** (spare_bits - narrow_shift),
            dc_shift=filters.dc_shift(design.highpass_hz, rate_hz),
            narrow_shift=narrow_shift,
            hop=max(1, round(design.hop_s * inner_hz)),
            decimator_q30=to_q30(filters.anti_alias_taps(factor).reshape(-1, factor).T[::-1]),
            notch_q30=to_q30(filters.notch_coefficients(design, inner_hz)),
            tap_counts=np.array([len(kernel) for kernel in kernels], np.int32),
            taps=np.concatenate([_quantise_kernel(kernel) for kernel in kernels]),
            mean=np.zeros(shape, np.int32),
            gain_q30=np.zeros(shape, np.int32),
            step_limit=np.full(len(channel_names), np.iinfo(np.int32).max, np.int32),
            mixtures_q30=np.zeros((len(design.bands_hz), 0, len(channel_names)), np.int32),
        )

    def with_mixtures(self, weights: Floats) -> Self:
        """Adds spatial filters (magnitude bands x mixtures x channels, of any scale), not yet standardised."""
        sizes = np.maximum(np.abs(weights).sum(axis=2, keepdims=True), 1e-300)
        new_columns = (0, 0), (0, weights.shape[1])
        return replace(
            self,
            mean=np.pad(self.mean, new_columns),
            gain_q30=np.pad(self.gain_q30, new_columns),
            mixtures_q30=np.concatenate([self.mixtures_q30, to_q30(weights / sizes)], axis=1),
        )

    @property
    def mixtures(self) -> int:
        return int(self.mixtures_q30.shape[1])

    @property
    def bands(self) -> int:
        return len(self.tap_counts)

    @property
    def decimation(self) -> int:
        return len(self.decimator_q30)

    @property
    def hop_samples(self) -> int:
        """Hop k ends at input sample (k + 1) * hop_samples - 1."""
        return self.hop * self.decimation

    @property
    def hop_s(self) -> float:
        return self.hop_samples / self.rate_hz

    @property
    def kernel_hops(self) -> int:
        """How many hops the longest kernel reaches back."""
        return math.ceil(int(self.tap_counts.max()) / self.hop)

    @property
    def settle_hops(self) -> int:
        """Features before this hop are still marked by the start of the signal."""
        return self.kernel_hops + math.ceil(SETTLE_S / self.hop_s)

    def kernels(self) -> list[NDArray[np.int16]]:
        return np.split(self.taps, np.cumsum(self.tap_counts)[:-1])


def to_q30(values: Floats) -> NDArray[np.int32]:
    """Rounds toward zero, so that a bound on the sum of magnitudes survives."""
    return np.ascontiguousarray(np.trunc(values * ONE_Q30), np.int32)


def _quantise_kernel(kernel: NDArray[np.complex128]) -> NDArray[np.int16]:
    parts = np.column_stack([kernel.real, kernel.imag])
    # Rounding the running sum keeps the taps' total, and so a wavelet's blindness to drift.
    # It moves a tap by at most 1, hence the margins.
    scale = min((lib.BS_MAX_TAP_SUM - len(parts)) / np.abs(parts).sum(0).max(), 32766 / np.abs(parts).max())
    return np.asarray(np.diff(np.rint(np.cumsum(parts * scale, axis=0)), axis=0, prepend=0), np.int16)
