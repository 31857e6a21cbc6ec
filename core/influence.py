"""Which electrodes, bands and lags a model leans on."""

from typing import NamedTuple

import numpy as np

from brainswitch.core.model import Model
from brainswitch.core.recording import Floats


class Influence(NamedTuple):
    lags: Floats  # newest first, a hop apart
    bands: Floats  # the slow band first, if there is one
    channels: Floats


def influence(model: Model, output: int = 0) -> Influence:
    """Each element's share of the summed absolute coefficients. A classifier's inputs count alike."""
    weight = sum(np.abs(model.readout.coefficients(mix)) for mix in model.readout.mixes_of(output))
    shares = np.asarray(weight) / max(float(np.sum(weight)), 1e-300)
    return Influence(shares.sum(axis=(1, 2)), shares.sum(axis=(0, 2)), shares.sum(axis=(0, 1)))


def leverages(model: Model, output: int = 0) -> Influence:
    """The thesis's measure. All of a mode's are 1 once there are as many factors as it has elements."""
    used = model.readout.mixes_of(output).any(axis=0)
    modes = (vectors[used].T / np.linalg.norm(vectors[used], axis=1) for vectors in model.readout.vectors())
    return Influence(*(np.einsum("ef,fe->e", mode, np.linalg.pinv(mode)) for mode in modes))
