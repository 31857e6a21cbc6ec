"""Each method against an independent implementation, or against what was planted."""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.svm import SVC
from tensorly.regression import CP_PLSR

from brainswitch.core.detector.bank import FEATURE_ONE
from brainswitch.core.learning import classifiers
from brainswitch.core.learning.epochs import Epochs, Filter
from brainswitch.core.learning.methods import METHODS
from brainswitch.core.learning.methods.npls import fit_npls
from brainswitch.core.learning.methods.parafac import decompose
from brainswitch.core.learning.methods.recursive import fit_rnpls

HOPS, LAGS, BANDS, CHANNELS = 4000, 6, 5, 12
TRAINING = (np.arange(HOPS) < 3000) & (np.arange(HOPS) >= LAGS)
TESTING = np.arange(HOPS) >= 3000
PLANTED = [2, 7]


@pytest.fixture(scope="module")
def problem():
    """Correlated features, and a noisy target made by two rank-one filters on two of the channels."""
    random = np.random.default_rng(0)
    features = random.normal(size=(HOPS, BANDS, CHANNELS)) + 0.3 * random.normal(size=(HOPS, 1, 1)) + 0.5
    epochs = Epochs.plain((features * FEATURE_ONE).astype(np.int16), slice(None), LAGS)
    parts = [
        epochs.project(Filter(random.normal(size=LAGS), random.normal(size=BANDS), np.eye(CHANNELS)[c]))
        for c in PLANTED
    ]
    signal = sum(part / part.std() for part in parts)
    return epochs, (signal + random.normal(size=HOPS) + 3)[:, None]


def tensor_of(epochs):
    hops = np.arange(HOPS)[:, None] - np.arange(len(epochs.bases[0]))
    return epochs.features[hops] / FEATURE_ONE


def held_out_error(fit, targets, factors):
    return np.sqrt(np.mean((fit.predict(factors) - targets)[TESTING] ** 2))


def test_npls_agrees_with_scikit_learn_in_the_two_way_case(problem):
    epochs, targets = problem
    two_way = Epochs.plain(epochs.features.reshape(HOPS, 1, -1), slice(None), 1)
    matrix = tensor_of(two_way).reshape(HOPS, -1)

    ours = fit_npls(two_way, targets, 1.0 * TRAINING, 4).predict(4)

    theirs = PLSRegression(4, scale=False).fit(matrix[TRAINING], targets[TRAINING]).predict(matrix)
    assert ours == pytest.approx(theirs, abs=1e-3)


def test_npls_agrees_with_tensorly(problem):
    """tensorly also deflates the epochs, so only the first factor is the same by construction."""
    epochs, targets = problem
    tensor, ours = tensor_of(epochs), fit_npls(epochs, targets, 1.0 * TRAINING, 3)
    for factors, tolerance in (1, 0.005), (3, 0.05):
        theirs = CP_PLSR(factors).fit(tensor[TRAINING], targets[TRAINING]).predict(tensor[TESTING])
        assert np.std(ours.predict(factors)[TESTING] - theirs) < tolerance * targets.std()


def test_rnpls_without_forgetting_is_within_1_percent_of_the_batch_error(problem):
    epochs, targets = problem
    batch, recursive = (
        held_out_error(f(epochs, targets, 1.0 * TRAINING, 3), targets, 3) for f in (fit_npls, fit_rnpls)
    )
    assert recursive == pytest.approx(batch, rel=0.01)


@pytest.mark.parametrize("name", ["npls", "inpls", "rnpls", "l1"])
def test_a_supervised_method_comes_near_the_noise_floor_and_ignores_held_out_targets(problem, name):
    epochs, targets = problem
    learner = METHODS[name].learners(epochs)[0]

    fit, blind = (learner(each, 1.0 * TRAINING, 4) for each in (targets, np.where(TESTING[:, None], 0, targets)))

    assert held_out_error(fit, targets, 4) < 1.25 < 1.6 < targets.std()
    assert blind.predict(4) == pytest.approx(fit.predict(4))


def test_l1_keeps_just_the_planted_electrodes(problem):
    epochs, targets = problem
    fit = METHODS["l1"].learners(epochs)[1](targets, 1.0 * TRAINING, 4)
    assert np.flatnonzero(sum(np.abs(each.channel) for each in fit.filters)).tolist() == PLANTED


def test_parafac_recovers_planted_sources():
    random = np.random.default_rng(1)
    bands, channels = random.normal(size=(2, BANDS)), random.normal(size=(2, CHANNELS))
    features = np.einsum("tf,fb,fc->tbc", random.normal(size=(HOPS, 2)), bands, channels)
    noisy = (features + 0.3 * random.normal(size=features.shape)) * 500

    found = decompose(Epochs.plain(noisy.astype(np.int16), slice(None), 1), 2)

    for channel in channels:
        assert max(abs(each.channel @ channel) for each in found) / np.linalg.norm(channel) > 0.99


@pytest.mark.parametrize(
    ("name", "theirs"),
    [("qda", QuadraticDiscriminantAnalysis()), ("svm", SVC(gamma=1 / (2 * classifiers.SVM_SIGMA**2)))],
)
def test_a_classifier_in_the_cores_form_is_scikit_learns(name, theirs, monkeypatch):
    monkeypatch.setattr(classifiers, "QDA_SHRINKAGE", 0)
    random = np.random.default_rng(2)
    is_event = np.arange(3000) % 3 == 0
    inputs = random.normal(size=(3000, 3)) * np.where(is_event[:, None], [2, 1, 0.5], 1) + is_event[:, None]

    ours = classifiers.TRAINERS[name](inputs, is_event).score(inputs)

    assert ours == pytest.approx(theirs.fit(inputs, is_event).decision_function(inputs), rel=0.01, abs=0.02)
