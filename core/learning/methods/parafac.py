"""The unsupervised baseline: a CP decomposition of the epochs, then a regression on its scores."""

import numpy as np

from brainswitch.core.learning.epochs import Epochs, Filter, Fit
from brainswitch.core.learning.methods.npls import fit_npls
from brainswitch.core.recording import Floats

SWEEPS = 15
CONTRACTIONS = "flbc,bf,cf->lf", "flbc,lf,cf->bf", "flbc,lf,bf->cf"


class Parafac:
    """The decomposition uses no labels, so one serves every fold."""

    def __init__(self, epochs: Epochs) -> None:
        self._epochs = epochs
        self._filters: list[Filter] = []

    def fit(self, targets: Floats, weights: Floats, factors: int) -> Fit:
        if len(self._filters) != factors:
            self._filters = decompose(self._epochs, factors)
        filters = iter(self._filters)
        return fit_npls(self._epochs, targets, weights, factors, lambda _: next(filters))


def decompose(epochs: Epochs, rank: int) -> list[Filter]:
    """By alternating least squares; the component with the most variance comes first."""
    random = np.random.default_rng(0)
    modes: list[Floats] = [random.standard_normal((basis.shape[1], rank)) for basis in epochs.bases]
    for _ in range(SWEEPS):
        projections = np.column_stack([epochs.project(each) for each in _filters(modes)])
        loadings = (projections - projections.mean(axis=0)) @ _inverse_gram(modes)
        tensor = epochs.correlate(loadings)
        for mode, contraction in enumerate(CONTRACTIONS):
            others = modes[:mode] + modes[mode + 1 :]
            modes[mode] = np.einsum(contraction, tensor, *others, optimize=True) @ _inverse_gram([loadings, *others])
        sizes = [np.linalg.norm(each, axis=0) + 1e-30 for each in modes]
        modes = [each / size for each, size in zip(modes, sizes, strict=True)]
    strongest_first = np.argsort(-np.linalg.norm(loadings, axis=0) * np.prod(sizes, axis=0))
    return _filters([each[:, strongest_first] for each in modes])


def _filters(modes: list[Floats]) -> list[Filter]:
    return [Filter(*vectors) for vectors in zip(*(each.T for each in modes), strict=True)]


def _inverse_gram(modes: list[Floats]) -> Floats:
    return np.asarray(np.linalg.pinv(np.prod([each.T @ each for each in modes], axis=0), 1e-8, hermitian=True))
