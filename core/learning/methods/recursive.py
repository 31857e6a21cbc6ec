"""Recursive NPLS: a few made-up epochs stand for all that came before, and each new block is stacked on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit, Rows
from brainswitch.core.learning.methods.npls import solve
from brainswitch.core.recording import Floats

BLOCKS = 4  # into which calibration cuts its data


@dataclass(frozen=True, eq=False)
class Memory:
    """Rows that have the same sums of products as the past, along the constant, the scores and the targets.

    The published method keeps the scores alone. The constant saves keeping running means, and the targets keep
    what no factor has explained yet.
    """

    loadings: Floats  # rows x lags x bands x channels
    targets: Floats  # rows x outputs
    constant: Floats

    def correlate(self, values: Floats) -> Floats:
        return np.tensordot(values.T, self.loadings, 1)

    def project(self, coordinates: Filter) -> Floats:
        return np.asarray(self.loadings @ coordinates.channel @ coordinates.band @ coordinates.lag)


@dataclass(frozen=True, eq=False)
class _Stack:
    past: Rows
    block: Rows

    @property
    def constant(self) -> Floats:
        return np.concatenate([self.past.constant, self.block.constant])

    def correlate(self, values: Floats) -> Floats:
        old, new = np.split(values, [len(self.past.constant)])
        return self.past.correlate(old) + self.block.correlate(new)

    def project(self, coordinates: Filter) -> Floats:
        return np.concatenate([self.past.project(coordinates), self.block.project(coordinates)])


def update(
    memory: Memory | None, block: Rows, targets: Floats, weights: Floats, factors: int, forgetting: float = 1.0
) -> tuple[Fit, Memory]:
    """Learn from `block` and from `memory` scaled by `forgetting`. The fit's filters are in coordinates."""
    rows = block
    if memory:
        rows, targets = _Stack(memory, block), np.vstack([memory.targets, targets])
        weights = np.concatenate([np.full(len(memory.targets), forgetting**2), weights])
    fit = solve(rows, targets, weights, factors)

    root = np.sqrt(weights)[:, None]
    axes, sizes, _ = np.linalg.svd(root * np.column_stack([rows.constant, fit.scores, targets]), full_matrices=False)
    basis = root * axes[:, sizes > 1e-6 * sizes[0]]
    return fit, Memory(rows.correlate(basis), basis.T @ targets, basis.T @ rows.constant)


def blocks(epochs: Epochs, weights: Floats) -> Iterator[tuple[Epochs, slice, Floats]]:
    """In order of time: a block's epochs, its hops, and their weights, which are 0 for those of the block before."""
    starts = [each[0] for each in np.array_split(np.flatnonzero(weights), BLOCKS)]
    for start, stop in pairwise([*starts, len(weights)]):
        block, hops = epochs.between(start, stop)
        yield block, hops, np.where(np.arange(hops.start, hops.stop) >= start, weights[hops], 0)


def fit_rnpls(epochs: Epochs, targets: Floats, weights: Floats, factors: int) -> Fit:
    """Nothing is forgotten here, so the result is near that of NPLS on everything at once."""
    memory = None
    for block, hops, own_weights in blocks(epochs, weights):
        fit, memory = update(memory, block, targets[hops], own_weights, factors)
    scores = np.column_stack([epochs.project(each) for each in fit.filters])
    return Fit([epochs.weights(each) for each in fit.filters], scores, fit.mixes, fit.biases)
