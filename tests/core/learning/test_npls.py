import numpy as np
import pytest

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.learning import epochs as epochs_module
from brainswitch.core.learning.epochs import Epochs, Filter
from brainswitch.core.learning.methods.npls import fit_npls, rank_one
from brainswitch.core.learning.whitening import whiten

HOPS, LAGS = 600, 7
EVERY = np.ones(HOPS)


def noise(bands=4, channels=3):
    return np.random.default_rng(0).normal(0, FEATURE_ONE, (HOPS, bands, channels)).astype(np.int16)


def epoch_tensor(features, lags=LAGS):
    padded = np.pad(features / FEATURE_ONE, ((lags, 0), (0, 0), (0, 0)))
    return np.stack([padded[lags - lag : lags - lag + HOPS] for lag in range(lags)], axis=1)


@pytest.mark.parametrize("chunk_hops", [1, 17, HOPS])
def test_products_equal_those_of_the_tensor_however_it_is_chunked(monkeypatch, chunk_hops):
    monkeypatch.setattr(epochs_module, "CHUNK_VALUES", 1)
    monkeypatch.setattr(epochs_module, "LEAST_CHUNK_HOPS", chunk_hops)
    random, features = np.random.default_rng(1), noise()
    bases = random.normal(size=(LAGS, 4)), random.normal(size=(2, 2)), random.normal(size=(3, 3))
    epochs = Epochs(features, slice(1, 3), bases)
    tensor = np.einsum("tlbc,li,bj,ck->tijk", epoch_tensor(features[:, 1:3]), *bases, optimize=True)
    values, vectors = random.normal(size=(HOPS, 2)), Filter(*(random.normal(size=n) for n in (4, 2, 3)))

    assert epochs.correlate(values) == pytest.approx(np.einsum("to,tijk->oijk", values, tensor), abs=1e-2)
    assert epochs.project(vectors) == pytest.approx(np.einsum("tijk,i,j,k", tensor, *vectors), abs=1e-3)


def test_rank_one_finds_a_planted_outer_product():
    random = np.random.default_rng(2)
    planted = [vector / np.linalg.norm(vector) for vector in map(random.standard_normal, (9, 5, 4))]
    found = rank_one(np.einsum("i,j,k", *planted) + random.normal(0, 0.01, (9, 5, 4)))
    assert np.prod([a @ b for a, b in zip(planted, found, strict=True)]) > 0.99


def test_with_one_mode_it_is_least_squares_on_the_krylov_space_as_pls_is():
    features = noise(bands=1, channels=8).cumsum(axis=2).astype(np.int16)
    x = features[:, 0] / FEATURE_ONE
    y = x[:, 2] - x[:, 6] + np.random.default_rng(3).normal(5, 1, HOPS)
    x -= x.mean(axis=0)
    krylov = x @ np.column_stack([np.linalg.matrix_power(x.T @ x / HOPS, n) @ x.T @ y for n in range(3)])

    fit = fit_npls(Epochs.plain(features, slice(None), 1), y[:, None], EVERY, 3)

    expected = y.mean() + krylov @ np.linalg.lstsq(krylov, y, rcond=None)[0]
    assert fit.predict(3)[:, 0] == pytest.approx(expected, abs=1e-3)


def test_whitened_filters_predict_several_outputs_from_plain_features():
    features = noise()
    tensor = epoch_tensor(features)
    targets = np.column_stack([tensor[:, :, 1, 0].mean(axis=1) + 3, tensor[:, :, 3, 2].mean(axis=1)])

    fit = fit_npls(whiten(Epochs.plain(features, slice(None), LAGS), EVERY > 0, 0.04), targets, EVERY, 6)

    scores = np.column_stack([np.einsum("tlbc,l,b,c", tensor, *each) for each in fit.filters])
    assert scores == pytest.approx(fit.scores, abs=1e-3)
    assert ((fit.predict(6) - targets).std(axis=0) < 0.2 * targets.std(axis=0)).all()


def test_held_out_targets_cannot_reach_the_model():
    epochs, weights = Epochs.plain(noise(), slice(None), LAGS), (np.arange(HOPS) < 400).astype(float)
    targets = np.random.default_rng(4).normal(size=(HOPS, 1))
    spoilt = np.where(weights[:, None], targets, 99)
    one, other = (fit_npls(epochs, each, weights, 3).predict(3) for each in (targets, spoilt))
    assert one == pytest.approx(other)
