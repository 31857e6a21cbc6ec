"""Stretches of a recording to learn from, and a threshold tuned on them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brainswitch.core.learning.aim import aim_of
from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.model import Model
from brainswitch.core.recording import Floats, Recording
from brainswitch.core.replay import replay
from brainswitch.core.scoring import Scores, pool_scores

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
    visible = aim_of(model, output).visible(timeline)
    live = np.where(visible, scores, -np.inf)
    threshold, _ = trigger.tune(live, timeline.events_s, "f1")
    result = timeline.score(np.multiply(trigger.fire(live, threshold), timeline.hop_s), visible, switch.tolerance_s)
    if result.f1 > result.lucky_f1:
        return threshold, None
    return threshold, (
        f'The "{switch.label}" detector stays as it is, since the best change was no better than chance: F1 '
        f"{result.f1:.2f} on {len(timeline.events_s)} events, where luck alone can reach {result.lucky_f1:.2f}. "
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


def score_on(model: Model, recordings: Sequence[Recording], labels: Sequence[str]) -> Scores | None:
    """Pooled over those recordings that have the events and the model's channels."""
    scored = [
        each
        for each in recordings
        if set(labels) <= set(each.labels) and set(model.channel_names) <= set(each.channel_names)
    ]
    scores = [outcome.scores for each in scored for outcome in replay(model, each, labels).outcomes if outcome.scores]
    return pool_scores(scores, sum(each.duration_s for each in scored)) if scores else None


def with_caveat(model: Model, *further: str) -> Model:
    caveat = "This model was adapted after calibration. Its cross-validated figures describe the original."
    warnings = dict.fromkeys([*model.notes.get("warnings", []), caveat, *further])
    return replace(model, notes=model.notes | {"warnings": list(warnings)})
