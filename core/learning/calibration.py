"""From recordings with events to a model, with a cross-validated figure beside chance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brainswitch.core.detector.references import REFERENCES
from brainswitch.core.detector.wavelets import SPECTRA
from brainswitch.core.influence import influence
from brainswitch.core.learning import checks
from brainswitch.core.learning.classifiers import CLASSIFIERS, REGRESSION
from brainswitch.core.learning.figures import label_warnings
from brainswitch.core.learning.methods import METHODS
from brainswitch.core.learning.presets import PRESETS
from brainswitch.core.learning.screening import screen
from brainswitch.core.learning.threads import one_thread
from brainswitch.core.learning.training import CalibrationJob, train
from brainswitch.core.learning.validation import Recipe
from brainswitch.core.learning.wavelet_ranking import BEST, rank_wavelets
from brainswitch.core.model import Model
from brainswitch.core.progress import Progress, silent, within
from brainswitch.core.recording import Recording


@one_thread()
def calibrate(
    recordings: Recording | Sequence[Recording],
    event: str | Sequence[str],
    *,
    preset: str = "auto",
    method: str | None = None,
    factors: int | None = None,
    classifier: str = REGRESSION,
    channels: Sequence[str] | None = None,
    electrodes: int | None = None,
    reference: str | None = None,
    grid_columns: int | None = None,
    wavelet: str | None = None,
    tolerance_s: float | None = None,
    lockout_s: float | None = None,
    hop_s: float | None = None,
    progress: Progress | None = None,
) -> Model:
    """Learn a switch for each label in `event`, all on one filter bank. See docs/calibration.md.

    `progress` is called with the name of the stage and the fraction of the whole that is done.
    """
    recordings = [recordings] if isinstance(recordings, Recording) else list(recordings)
    labels, channels = _distinct(event), None if channels is None else _distinct(channels)
    method, progress = "npls" if method is None else method, progress or silent
    checks.check_choice("preset", preset, PRESETS)
    checks.check_choice("method", method, METHODS)
    checks.check_choice("classifier", classifier, CLASSIFIERS)
    checks.check_choice("reference", reference, REFERENCES)
    checks.check_choice("wavelet", wavelet, [*SPECTRA, BEST])
    checks.check_numbers(factors, tolerance_s, lockout_s, hop_s)
    checks.check_counts(electrodes=electrodes, grid_columns=grid_columns)
    checks.check_recordings(recordings, channels)
    checks.check_length(recordings)
    checks.check_labels(recordings, labels)

    progress("Checking the signal", 0.0)
    wired = channels or recordings[0].channel_names
    screening = screen(recordings, wired)
    task = CalibrationJob(
        recordings,
        labels,
        screening.channel_names,
        Recipe(PRESETS[preset], METHODS[method], factors, classifier),
        screening.mains_hz,
        reference=reference,
        wavelet=wavelet,
        layout=(wired, grid_columns),
        tolerance_s=tolerance_s,
        lockout_s=lockout_s,
    )
    notes: dict[str, object] = {"preset": preset, "method": method, "classifier": classifier}
    if wavelet == BEST:
        notes["wavelets"] = ranking = rank_wavelets(replace(task, wavelet=None), within(progress, 0.05, 0.2))
        task = replace(task, wavelet=next(iter(ranking)))
    model = _train_and_select(task, electrodes, within(progress, 0.2 if wavelet == BEST else 0.05, 1))

    figures = model.notes["labels"]
    warnings = [warning for recording in recordings for warning in recording.warnings] + screening.warnings
    notes |= {
        "reference": model.bank.design.reference,
        "wavelet": model.bank.design.wavelet,
        "factors": model.readout.factors,
        **{
            key: np.mean([each[key] for each in figures.values()], axis=0).tolist()
            for key in ("cv_f1", "cv_f1_interval", "chance_f1")
        },
        "warnings": warnings + [text for label in labels for text in label_warnings(label, figures[label])],
        "recordings": [recording.name for recording in recordings],
        "labels": figures,
    }
    model = replace(model, notes=notes)
    return model.with_hop(hop_s) if hop_s else model


def _distinct(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _train_and_select(task: CalibrationJob, electrodes: int | None, progress: Progress) -> Model:
    """With fewer electrodes wanted, train on all, rank them, and train again on the best."""
    sparse = task.recipe.method.selects_electrodes
    if not sparse and (electrodes or np.inf) >= len(task.channel_names):
        return train(task, progress)

    on_all = train(task, within(progress, 0, 0.7))
    by_channel = sum(influence(on_all, output).channels for output in range(len(task.labels)))
    best = np.argsort(-np.asarray(by_channel), kind="stable")[: electrodes or np.count_nonzero(by_channel)]
    recipe = replace(task.recipe, method=METHODS["npls"]) if sparse else task.recipe  # the penalty has done its work
    kept = [task.channel_names[index] for index in sorted(best)]
    on_best = train(replace(task, channel_names=kept, recipe=recipe), within(progress, 0.7, 1))

    # The ranking saw every fold, which flatters the second figure. So it is not allowed to beat the first.
    for label, figures in on_best.notes["labels"].items():
        if (honest := on_all.notes["labels"][label])["cv_f1"] < figures["cv_f1"]:
            figures.update(honest, factors=figures["factors"])
    return on_best
