"""The report of a trajectory model: observed against predicted paths, and each mode's influence."""

from dataclasses import astuple
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from brainswitch.core.recording import Floats, Recording
from brainswitch.core.trajectory.measures import Measures
from brainswitch.core.trajectory.model import TrajectoryModel
from brainswitch.core.trajectory.replay import Path, replay_trajectory
from brainswitch.core.trajectory.targets import Targets
from brainswitch.report import plots, switch_sections
from brainswitch.report.page import Chapter, Headline, Page, PageTable, Section

SHOWN_S = 120
SCATTERED = 3000
COLUMNS = "", "r", "RMSE", "MAE", "MADE", "delay (s)", "r by chance"


def trajectory_page(name: str, model: TrajectoryModel, recording: Recording | None, targets: Targets | None) -> Page:
    replay = replay_trajectory(model, recording, targets) if recording else None
    headlines, chapters = [], []
    for target, scale in zip(model.targets, model.scale, strict=True):
        rows = {"cross-validated": Measures(**model.notes["targets"][target]["cv"])}
        paths = Section("Observed and predicted", "This needs a recording. Name one with --recording.")
        if replay and len(replay.times_s):
            path = replay.targets[target]
            rows |= {"replayed": path.measures} if path.measures else {}
            text = f"Left, the first {SHOWN_S} s; right, all of it." if path.measures else "Give --targets to score it."
            paths = Section(paths.title, text, figure=plots.svg(partial(_paths, replay.times_s, path)))
        basis, best = list(rows.items())[-1]
        headlines.append(Headline(f"{target}, {basis}", f"r {best.r:.2f}", [f"chance {best.chance_r:.2f}"]))
        table = PageTable(COLUMNS, [[each, *(f"{value:.2f}" for value in astuple(row))] for each, row in rows.items()])
        note = "Errors are relative to predicting the mean. A replay of the training recording flatters the model."
        influence = switch_sections.influence(model.core, int(np.flatnonzero(scale)[0]))
        chapters.append(Chapter(f'Target "{target}"', [Section("Accuracy", note, table), paths, influence]))
    facts = [f"{key} {model.notes[key]}" for key in ("preset", "method")]
    warnings = model.notes["warnings"] + [f"In the replay, {text}" for text in (replay.warnings if replay else [])]
    return Page(f"Trajectory: {name}", facts, headlines, warnings, chapters)


def _paths(times_s: Floats, path: Path, figure: Figure) -> None:
    over_time, against = figure.subplots(1, 2, width_ratios=[3.5, 1])
    shown, some = times_s < times_s[0] + SHOWN_S, slice(None, None, len(times_s) // SCATTERED + 1)
    over_time.plot(times_s[shown], path.observed[shown], color=plots.INK, linewidth=1, label="observed")
    over_time.plot(times_s[shown], path.predicted[shown], color=plots.DETECTION, linewidth=1, label="predicted")
    over_time.set(xlabel="time (s)")
    over_time.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    against.plot(path.observed[some], path.predicted[some], ".", color=plots.EVENT, markersize=2, rasterized=True)
    against.set(xlabel="observed", ylabel="predicted")
