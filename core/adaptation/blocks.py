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
from brainswitch.core.scoring import score_detections

RECIPE = PRESETS["auto"]

Rejections = dict[int, str]  # by output: why what was learnt for it is not used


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


def tune(model: Model, output: int, scores: Floats, timeline: Timeline) -> tuple[float, str | None]:
    """The best threshold for these scores and, if even that does not beat chance, a message that says so."""
    switch = model.switches[output]
    trigger = Trigger(timeline.hop_s, switch.lockout_s, switch.tolerance_s)
    live = np.where(timeline.usable, scores, -np.inf)
    threshold = trigger.tune(live, timeline.events_s, RECIPE.measure, RECIPE.smoothing)

    # Time that could not be scored is cut out, or it would lower the chance level.
    usable_s = np.cumsum(timeline.usable) * timeline.hop_s
    detections_s, events_s = usable_s[trigger.fire(live, threshold)], usable_s[timeline.event_hops]
    result = score_detections(detections_s, events_s, usable_s[-1], switch.tolerance_s)
    if result.f1 > result.lucky_f1:
        return threshold, None
    return threshold, (
        f'The "{switch.label}" detector stays as it is, since the best change was no better than chance: F1 '
        f"{result.f1:.2f} on {len(events_s)} events, where luck alone can reach {result.lucky_f1:.2f}. "
        "Check the electrodes, or learn from more events."
    )


def readjust(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> tuple[Model, Rejections]:
    """The same weights, with each threshold tuned against its label's events. One that fails keeps its old value."""
    timelines = [Timeline.lay_out(recordings, label, model.bank, model.readout.lags) for label in labels]
    scores = np.concatenate([replay(model, excerpt(each, 0, each.samples)).trace for each in recordings])
    switches, rejections = list(model.switches), {}
    for output, timeline in enumerate(timelines):
        threshold, rejection = tune(model, output, scores[:, output].astype(float), timeline)
        if rejection:
            rejections[output] = rejection
        else:
            switches[output] = replace(switches[output], threshold=threshold)
    return with_caveat(replace(model, switches=tuple(switches))), rejections


def with_caveat(model: Model) -> Model:
    caveat = "This model was adapted after calibration. Its cross-validated figures describe the original."
    warnings = dict.fromkeys([*model.notes.get("warnings", []), caveat])
    return replace(model, notes=model.notes | {"warnings": list(warnings)})
