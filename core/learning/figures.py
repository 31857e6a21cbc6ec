"""What cross-validation says of a switch, and what the user must be warned of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from brainswitch.core.learning.thresholds import Trigger
from brainswitch.core.learning.timeline import Timeline
from brainswitch.core.learning.validation import Learnt
from brainswitch.core.recording import Floats
from brainswitch.core.scoring import chance_warning

ENOUGH_EVENTS = 50
BEFORE_S, AFTER_S = 3.0, 5.0  # the span of the mean score around events
LEAST_FORESIGHT = 0.15
MOST_AFTERMATH = 0.6


def label_figures(
    detections_s: Sequence[float], chosen: Learnt, timeline: Timeline, trigger: Trigger
) -> dict[str, Any]:
    """How a switch did, given its detections in all the held-out blocks."""
    aim, visible = chosen.aim, chosen.aim.visible(timeline)
    scores = timeline.score(detections_s, visible, trigger.tolerance_s)
    return {
        "events": len(timeline.events_s),
        "factors": len(chosen.filters),
        "peak_s": aim.peak_s,
        "width_s": aim.width_s,
        "latest_s": aim.latest_s,
        "cv_f1": scores.f1,
        "cv_f1_interval": scores.f1_interval,
        "cv_op": scores.op,
        "cv_tpr": scores.tpr,
        "cv_ppv": scores.ppv,
        "cv_fp_per_min": scores.fp_per_min,
        "cv_delay_s": float(np.median(scores.delays_s)) if scores.tp else None,
        "chance_f1": scores.chance_f1,
        "lucky_f1": scores.lucky_f1,
        **_timing(chosen.margins, timeline, trigger.tolerance_s),
        "cv_delays_s": np.round(scores.delays_s, 3).tolist(),
        "cv_curve": trigger.curve(np.where(visible, chosen.margins, -np.inf), timeline.events_s),
    }


def _timing(margins: Floats, timeline: Timeline, tolerance_s: float) -> dict[str, float]:
    """The held-out score's mean rise by the time of the event, and after its tolerance, as shares of the peak."""
    since = np.rint(timeline.since_nearest_event_s() / timeline.hop_s).astype(int)
    before, tolerance, after = (round(s / timeline.hop_s) for s in (BEFORE_S, tolerance_s, tolerance_s + AFTER_S))
    near = timeline.usable & (since >= -before) & (since <= after)
    rise, bins = margins[near] - np.median(margins[timeline.usable]), since[near] + before
    counts = np.bincount(bins, minlength=before + after + 2)
    # Times that few events reach, because the next comes too soon, count as no rise.
    mean = np.bincount(bins, rise, len(counts)) / np.maximum(counts, len(timeline.events_s) / 2)
    peak = max(mean[: before + tolerance + 1].max(), 1e-12)
    return {
        "foresight": float(mean[: before + 1].max() / peak),
        "aftermath": float(mean[before + tolerance + 1 :].max() / peak),
    }


def label_warnings(label: str, figures: dict[str, Any]) -> list[str]:
    warnings = []
    if figures["events"] < ENOUGH_EVENTS:
        warnings.append(
            f'Only {figures["events"]} "{label}" events could be used, so the model and its figures are '
            f"uncertain. Record {ENOUGH_EVENTS} or more."
        )
    if warning := chance_warning(label, figures["cv_f1"], figures["lucky_f1"]):
        return [*warnings, warning]
    if figures["foresight"] < LEAST_FORESIGHT:
        warnings.append(
            f'The "{label}" detector sees nothing until the event has happened, so it may be detecting the '
            "dispenser's artefact or chewing. In closed loop those come only after a detection. If the "
            "events fed an animal, calibrate with --latest 0, or replay the model on presses that fed nothing."
        )
    if figures["aftermath"] > MOST_AFTERMATH:
        warnings.append(
            f'The "{label}" detector\'s score is also high seconds after the event, so it may be detecting chewing, '
            "and one pellet could earn the next. Lengthen --lockout, or leave out the electrodes near the jaw."
        )
    return warnings
