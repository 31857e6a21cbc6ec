"""Takes channels out of a model, as when an electrode has died."""

from collections.abc import Sequence
from dataclasses import replace

from brainswitch.core.adaptation.blocks import readjust, score_on, with_caveat
from brainswitch.core.detector.design import BankDesign
from brainswitch.core.detector.fitting import standardise
from brainswitch.core.errors import InputError, suggest
from brainswitch.core.learning import checks
from brainswitch.core.learning.aim import default_latest_s
from brainswitch.core.learning.calibration import annotated
from brainswitch.core.learning.classifiers import REGRESSION
from brainswitch.core.learning.figures import ENOUGH_EVENTS
from brainswitch.core.learning.job import Goal, TrainingJob
from brainswitch.core.learning.methods import METHODS
from brainswitch.core.learning.presets import PRESETS
from brainswitch.core.learning.screening import screen
from brainswitch.core.learning.training import train
from brainswitch.core.learning.validation import Recipe
from brainswitch.core.model import Model
from brainswitch.core.progress import silent
from brainswitch.core.recording import Recording

FORMAT_1_LATEST_S = 0.5  # Those models learnt from nothing later, and do not say so in their notes.


def kept_channels(model: Model, without: Sequence[str]) -> list[str]:
    for name in without:
        if name not in model.channel_names:
            raise InputError(f'The model uses no channel "{name}". {suggest(name, model.channel_names)}')
    if not (kept := [name for name in model.channel_names if name not in without]):
        raise InputError("That would leave the model no channel. Mend the electrodes, or calibrate on others.")
    return kept


def recalibrate_on(
    model: Model, kept: Sequence[str], recordings: Sequence[Recording], labels: Sequence[str]
) -> Model | None:
    """New weights for those channels; or None if the recordings have too few events to improve on the old ones."""
    trimmed = _trimmed(model, kept, recordings)
    try:
        fresh = _recalibrated(trimmed, recordings, labels)
    except InputError:  # too little signal, or too few events
        return None
    if _has_events_enough(fresh, model):
        return fresh
    with_old_weights = score_on(trimmed, recordings, labels)
    return fresh if not with_old_weights or fresh.notes["cv_f1"] > with_old_weights.f1 else None


def trim_to(model: Model, kept: Sequence[str], recordings: Sequence[Recording], labels: Sequence[str]) -> Model:
    """Those channels with their old weights, and with new thresholds if there are events to tune them on."""
    trimmed, caveat = _trimmed(model, kept, recordings), "Check the model in open loop before it gives rewards."
    try:
        trimmed, rejections = readjust(trimmed, recordings, labels)
    except InputError:
        return with_caveat(
            trimmed, f"There were too few events to learn from, so the old weights and thresholds stay. {caveat}"
        )
    return with_caveat(trimmed, f"The remaining channels keep their old weights. {caveat}", *rejections.values())


def _trimmed(model: Model, kept: Sequence[str], recordings: Sequence[Recording]) -> Model:
    """The old weights, less those of the other channels. References and mixtures change, so it is standardised anew."""
    if faulty := screen(recordings, kept).faulty_names:
        raise InputError(
            f"Other channels are flat or railed too: {', '.join(faulty)}. Add them to --without, or give a recording "
            "in which they work."
        )
    bank, channels = model.bank, [model.channel_names.index(name) for name in kept]
    columns = [*channels, *range(len(bank.channel_names), bank.mean.shape[1])]
    bank = replace(
        bank,
        design=_design_on(bank.design, channels),
        channel_names=tuple(kept),
        mean=bank.mean[:, columns],
        gain_q30=bank.gain_q30[:, columns],
        step_limit=bank.step_limit[channels],
        mixtures_q30=bank.mixtures_q30[:, :, channels],
    )
    readout = replace(model.readout, channel_q30=model.readout.channel_q30[:, columns])
    return replace(model, bank=standardise(bank, recordings), readout=readout)


def _design_on(design: BankDesign, channels: list[int]) -> BankDesign:
    if len(channels) == 1:  # One channel less its own average would be nothing.
        return replace(design, reference="none", neighbours=())
    near = [design.neighbours[channel] for channel in channels] if design.neighbours else []
    return replace(design, neighbours=tuple(tuple(channels.index(n) for n in each if n in channels) for each in near))


def _recalibrated(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> Model:
    """With the model's own bank design, method and times."""
    checks.check_length(recordings)
    defaults = {"preset": "auto", "method": "npls", "classifier": REGRESSION}
    notes = {key: model.notes.get(key, default) for key, default in defaults.items()}
    method = METHODS[notes["method"]]
    recipe = Recipe(
        PRESETS[notes["preset"]], METHODS["npls"] if method.selects_electrodes else method, None, notes["classifier"]
    )
    goals = []
    for label, switch in zip(labels, model.switches, strict=True):
        before_s = model.notes.get("labels", {}).get(switch.label, {}).get("latest_s", FORMAT_1_LATEST_S)
        latest_s = min(before_s, default_latest_s(recordings, label, switch.tolerance_s))
        goals.append(Goal(label, switch.tolerance_s, switch.lockout_s, latest_s))
    design = replace(model.bank.design, hop_s=checks.MOST_HOP_S)
    fresh = train(TrainingJob(recordings, goals, model.channel_names, [design], recipe), silent)

    # Rig files name the detectors, so these keep their labels even if they followed other events here.
    switches = tuple(replace(each, label=label) for each, label in zip(fresh.switches, model.labels, strict=True))
    figures = {own: fresh.notes["labels"][followed] for own, followed in zip(model.labels, labels, strict=True)}
    fresh = annotated(replace(fresh, switches=switches, notes={"labels": figures}), recordings, notes, [])
    return fresh.with_hop(model.bank.design.hop_s)


def _has_events_enough(fresh: Model, old: Model) -> bool:
    """As many as the old model learnt from. The recording may then be its training data, which would flatter it."""
    before = old.notes.get("labels", {})
    return all(
        figures["events"] >= 0.9 * min(before.get(label, {}).get("events", ENOUGH_EVENTS), ENOUGH_EVENTS)
        for label, figures in fresh.notes["labels"].items()
    )
