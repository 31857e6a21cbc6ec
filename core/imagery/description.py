"""What a report shows of a classifier, worked out while the training data is at hand."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswitch.core.imagery.bands import personal_bands
from brainswitch.core.imagery.examples import Examples
from brainswitch.core.imagery.linear import Ensemble
from brainswitch.core.imagery.paper import TwoStage
from brainswitch.core.imagery.spatial import patterns
from brainswitch.core.imagery.windows import BETA, MU, WIDE, BandEdges
from brainswitch.core.recording import Floats

MOST_FEATURES = 8


def describe(
    classifier: Ensemble | TwoStage, examples: Examples, classes: Sequence[str], filtered_hz: BandEdges
) -> dict[str, Any]:
    """The personal bands; and for the features that matter most, band, scalp pattern and change from rest."""
    rest = examples.states == examples.classes
    if isinstance(classifier, TwoStage):
        bands_hz = classifier.bands_hz
        edges_hz = [(centre - half, centre + half) for centre, half in bands_hz]
        offered = [
            (edges, band, column)
            for edges, band, powers in zip(edges_hz, (MU, BETA, BETA), classifier.powers, strict=True)
            for column in powers.filters.T
        ]
        stages = [classifier.between_classes, *classifier.against_rest]
        used = [offered[index] for index in dict.fromkeys(index for stage in stages for index in stage.features)]
    else:
        bands_hz, best = personal_bands(examples.windows[rest, WIDE], examples.rate_hz), classifier.members[0]
        pairs = zip(best.bands, best.filters, strict=True)
        used = [(filtered_hz[band], band, column) for band, filters in pairs for column in filters.T]

    def feature(edges_hz: tuple[float, float], band: int, column: Floats) -> dict[str, Any]:
        power_db = 10 * np.log10(examples.covariances[:, band] @ column @ column + 1e-30)
        changes = [power_db[examples.states == state].mean() - power_db[rest].mean() for state in range(len(classes))]
        return {
            "band_hz": np.round(edges_hz, 1).tolist(),
            "pattern": patterns(column[:, None], examples.mean_covariance(band, rest))[:, 0].round(3).tolist(),
            "change_db": dict(zip(classes, np.round(changes, 2).tolist(), strict=True)),
        }

    features = sorted((feature(*each) for each in used), key=lambda each: -np.ptp([0, *each["change_db"].values()]))
    return {"personal_bands_hz": bands_hz.round(2).tolist(), "features": features[:MOST_FEATURES]}
