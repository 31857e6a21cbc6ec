"""Stretches of a recording to learn from, and a threshold tuned on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brainswitch.core.learning.presets import PRESETS
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.model import Model
from brainswitch.core.recording import Floats, Recording
from brainswitch.core.replay import replay

RECIPE = PRESETS["auto"]


def excerpt(recording: Recording, start: int, stop: int) -> Recording:
    """Those samples as a recording of their own. It is no session, so no stored change applies to it."""
    start_s, stop_s = start / recording.rate, stop / recording.rate
    return replace(
        recording,
        samples=stop - start,
        read=lambda first, last: recording.read(start + first, min(start + last, stop)),
        events=[
            replace(event, onset_s=event.onset_s - start_s)
            for event in recording.events
            if event.onset_s < stop_s and event.onset_s + event.duration_s >= start_s
        ],
        name=f"{recording.name} from {start_s:.0f} to {stop_s:.0f} s",
    )


def tune(model: Model, output: int, scores: Floats, timeline: Timeline) -> float:
    switch = model.switches[output]
    trigger = Trigger(timeline.hop_s, switch.lockout_s, switch.tolerance_s)
    live = np.where(timeline.usable, scores, -np.inf)
    return trigger.tune(live, timeline.events_s, RECIPE.measure, RECIPE.smoothing)


def readjust(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> Model:
    """The same weights, with each threshold tuned against its label's events."""
    timelines = [Timeline.lay_out(recordings, label, model.bank, model.readout.lags) for label in labels]
    scores = np.concatenate([replay(model, excerpt(each, 0, each.samples)).trace for each in recordings])
    switches = [
        replace(switch, threshold=tune(model, output, scores[:, output].astype(float), timelines[output]))
        for output, switch in enumerate(model.switches)
    ]
    return with_caveat(replace(model, switches=tuple(switches)))


def with_caveat(model: Model) -> Model:
    caveat = "This model was adapted after calibration. Its cross-validated figures describe the original."
    warnings = dict.fromkeys([*model.notes.get("warnings", []), caveat])
    return replace(model, notes=model.notes | {"warnings": list(warnings)})
