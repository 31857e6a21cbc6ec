"""Pictures of a session. No display is needed."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brainswitch.core.model import Model
from brainswitch.core.recording import Recording
from brainswitch.core.replay import Outcome, Replay

INK, EVENT, DETECTION, REWARD = "#30343b", "#0072b2", "#d55e00", "#009e73"
AROUND_S = 2.0


def session_png(title: str, model: Model, recording: Recording, replay: Replay) -> bytes:
    """The first detector's score with its events, and how the two line up."""
    figure = Figure(figsize=(11, 6), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplot_mosaic("ee;ss;ad", height_ratios=[1, 3, 3])
    outcome, switch, scores = replay.outcomes[0], model.switches[0], replay.trace[:, 0]
    times_s = (np.arange(1, len(scores) + 1) * model.bank.hop_samples - 1) / recording.rate

    axes["e"].sharex(axes["s"])
    _draw_events(axes["e"], outcome, recording)
    axes["s"].plot(times_s, scores, color=INK, linewidth=0.6)
    axes["s"].set(xlabel="time (s)", ylabel="score", xlim=(0, recording.duration_s))
    offsets_s = np.arange(-AROUND_S, AROUND_S, model.bank.hop_s)
    for event_s in outcome.events_s:
        axes["a"].plot(
            offsets_s, np.interp(event_s + offsets_s, times_s, scores), color=EVENT, alpha=0.3, linewidth=0.8
        )
    axes["a"].set(xlabel="time from the press (s)", ylabel="score")
    for key in "sa":
        axes[key].axhline(switch.threshold, color=DETECTION, linestyle="--", linewidth=1, label="threshold")
    axes["a"].legend(loc="upper right", frameon=False)
    _draw_delays(axes["d"], outcome, switch.tolerance_s)
    for each in axes.values():
        each.spines[["top", "right"]].set_visible(False)

    png = io.BytesIO()
    figure.savefig(png, format="png")
    return png.getvalue()


def _draw_events(axes: Axes, outcome: Outcome, recording: Recording) -> None:
    rows = [recording.onsets_s("reward").tolist(), outcome.detections_s, outcome.events_s]
    axes.eventplot(rows, colors=[REWARD, DETECTION, EVENT], linelengths=0.7, linewidths=1.5)
    axes.set_yticks(range(3), ["rewards", "detections", "presses"])
    axes.tick_params(labelbottom=False, left=False)


def _draw_delays(axes: Axes, outcome: Outcome, tolerance_s: float) -> None:
    axes.set(xlabel="detection minus press (s)", ylabel="detections")
    axes.axvline(0, color=EVENT, linewidth=1)
    if scores := outcome.scores:
        axes.hist(scores.delays_s, bins=30, range=(-tolerance_s, tolerance_s), color=DETECTION)
        figures = f"F1 {scores.f1:.2f} (chance {scores.chance_f1:.2f})\n"
        figures += f"{scores.tp} right, {scores.fp} false, {scores.fn} missed"
        axes.text(0.98, 0.95, figures, transform=axes.transAxes, ha="right", va="top")
