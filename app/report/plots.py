"""The plots. Each draws on a figure that `svg` or `png` makes, and its size does not grow with the recording."""

import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from brainswitch.core.influence import influence
from brainswitch.core.model import Model
from brainswitch.core.quality import Quality
from brainswitch.core.recording import Floats
from brainswitch.report.excerpts import AFTER_S, BEFORE_S, EventMap, spread
from brainswitch.report.run import DetectorReplay

INK, EVENT, DETECTION, REWARD = "#30343b", "#0072b2", "#d55e00", "#009e73"
WIDTH_IN = 11
COLUMNS = 1500  # a trace is drawn as this many ranges, so that no peak is lost
NEAR_S = 0.75  # what lies this near the event sets a map's scale, and later chewing does not
LEAST_REACH_SD = 0.5  # so that noise stays pale
MAX_SWEEPS = 60
MAX_TICKS = 32
MAX_NAME = 16
STYLE = {
    "text.parse_math": False,  # labels are the user's text
    "svg.fonttype": "none",  # the browser has glyphs that matplotlib lacks
    "svg.hashsalt": "brainswitch",  # the same input gives the same bytes
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "legend.frameon": False,
}

Drawing = Callable[[Figure], None]


def svg(draw: Drawing, height_in: float = 3) -> bytes:
    return _render(draw, height_in, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))


def png(draw: Drawing, height_in: float, title: str) -> bytes:
    def with_title(figure: Figure) -> None:
        figure.suptitle(title)
        draw(figure)

    return _render(with_title, height_in, format="png")


def quality(figure: Figure, found: Quality) -> None:
    axes, places = figure.subplots(), np.arange(len(found.channels))
    axes.bar(places - 0.2, [each.noise_uv for each in found.channels], 0.4, color=EVENT, label="without hum")
    axes.bar(places + 0.2, [each.mains_uv for each in found.channels], 0.4, color=DETECTION, label="mains hum")
    if faulty := [place for place, each in enumerate(found.channels) if each.fault]:
        axes.plot(faulty, np.zeros(len(faulty)), "X", color=INK, markersize=9, clip_on=False, label="faulty")
    _name_ticks(axes, [each.name for each in found.channels])
    axes.set(ylabel="RMS (µV)")
    figure.legend(loc="outside right upper")


def event_map(figure: Figure, found: EventMap) -> None:
    near = found.change_sd[np.abs(found.times_s) <= NEAR_S]
    strongest = int(np.square(near).sum(axis=(0, 1)).argmax())
    maps = {
        "mean of the electrodes": found.change_sd.mean(axis=2),
        f"{_short(found.channel_names[strongest])}, which changes most near the event": found.change_sd[
            :, :, strongest
        ],
    }
    reach = max(np.abs(near[:, :, strongest]).max(), LEAST_REACH_SD)
    bands, pair = np.arange(len(found.bands_hz)), figure.subplots(1, 2, sharey=True)
    for axes, (title, change) in zip(pair, maps.items(), strict=True):
        mesh = axes.pcolormesh(found.times_s, bands, change.T, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
        axes.axvline(0, color=INK, linewidth=1)
        axes.set(title=title, xlabel="time from the event (s)")
    pair[0].set_yticks(bands[::2], [f"{hz:.0f}" for hz in found.bands_hz[::2]])
    pair[0].set(ylabel="frequency (Hz)")
    figure.colorbar(mesh, ax=pair, label="change (SD)", pad=0.02, extend="both")


def influences(figure: Figure, model: Model, output: int) -> None:
    shares, design = influence(model, output), model.bank.design
    electrodes, bands, lags = figure.subplots(1, 3, width_ratios=[4, 4, 3])
    names = ["slow"] * design.slow_band + [f"{hz:.0f}" for hz in design.bands_hz]
    for axes, ticks, values in (electrodes, model.channel_names, shares.channels), (bands, names, shares.bands):
        axes.bar(range(len(values)), 100 * values, color=EVENT)
        _name_ticks(axes, ticks, MAX_TICKS // 2)
    hop_s = model.bank.hop_s
    lags.bar(-hop_s * np.arange(len(shares.lags)), 100 * shares.lags, 0.8 * hop_s, color=EVENT)
    electrodes.set(title="electrode", ylabel="share of the weights (%)")
    bands.set(title="band (Hz)")
    lags.set(title="lag (s from the decision)")


def score_trace(figure: Figure, run: DetectorReplay) -> None:
    """The score under its events and detections, and then around each event."""
    axes = figure.subplot_mosaic("e.;sa", height_ratios=[1, 4], width_ratios=[3, 1])
    axes["e"].sharex(axes["s"])
    axes["a"].sharey(axes["s"])
    _marks(axes["e"], run)
    starts = spread(len(run.scores), COLUMNS)
    ranges = np.column_stack([extreme.reduceat(run.scores, starts) for extreme in (np.minimum, np.maximum)])
    axes["s"].plot(np.repeat(run.first_s + starts * run.hop_s, 2), ranges.ravel(), color=INK, linewidth=0.5)
    axes["s"].set(xlabel="time (s)", ylabel="score", xlim=(0, run.recording.duration_s))
    _sweeps(axes["a"], run)
    for key in "sa":
        line = axes[key].axhline(run.switch.threshold, color=DETECTION, linestyle="--", linewidth=1)
    axes["a"].legend([line], ["threshold"], loc="lower right", bbox_to_anchor=(1, 1)).set_in_layout(False)


def curves(figure: Figure, curve: Mapping[str, Sequence[float]], fpr: float | None, tpr: float, ppv: float) -> None:
    """`curve` is from Trigger.curve. The rates are those of the detector's own threshold."""
    roc, precision = figure.subplots(1, 2)
    roc.plot(curve["fpr"], curve["tpr"], ".-", color=EVENT, clip_on=False)
    precision.plot(curve["tpr"], curve["ppv"], ".-", color=EVENT, clip_on=False)
    if fpr is not None:
        roc.plot(fpr, tpr, "o", color=DETECTION, markersize=9, clip_on=False)
    precision.plot(tpr, ppv, "o", color=DETECTION, markersize=9, clip_on=False, label="the detector")
    roc.set(title="ROC", xlabel="false positive rate", ylabel="true positive rate", xlim=(0, None), ylim=(0, 1.03))
    precision.set(title="precision-recall", xlabel="recall", ylabel="precision", xlim=(0, 1.02), ylim=(0, 1.03))
    precision.legend(loc="lower left")


def delays(figure: Figure, delays_s: Sequence[float], tolerance_s: float) -> None:
    axes = figure.subplots()
    axes.hist(np.clip(delays_s, -tolerance_s, tolerance_s), 40, range=(-tolerance_s, tolerance_s), color=DETECTION)
    axes.axvline(0, color=EVENT, linewidth=1)
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel="detection minus event (s)", ylabel="detections")


def _render(draw: Drawing, height_in: float, **saving: Any) -> bytes:
    image = io.BytesIO()
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(WIDTH_IN, height_in), dpi=110, layout="constrained")
        draw(figure)
        figure.savefig(image, **saving)
    return image.getvalue()


def _marks(axes: Axes, run: DetectorReplay) -> None:
    rows: list[tuple[str, str, Floats | list[float]]] = [
        ("rewards", REWARD, run.recording.onsets_s("reward")),
        ("detections", DETECTION, run.outcome.detections_s),
        ("events", EVENT, run.outcome.events_s),
    ]
    rows, column_s = rows if len(rows[0][2]) else rows[1:], run.recording.duration_s / COLUMNS
    for row, (_, colour, times_s) in enumerate(rows):
        columns = np.unique(np.rint(np.divide(times_s, column_s)))
        axes.plot(columns * column_s, np.full(len(columns), row), "|", color=colour, markersize=9, markeredgewidth=1.5)
    axes.set_yticks(range(len(rows)), [name for name, *_ in rows])
    axes.set(ylim=(-0.6, len(rows) - 0.4))
    axes.tick_params(labelbottom=False, left=False, bottom=False)
    axes.spines[:].set_visible(False)


def _sweeps(axes: Axes, run: DetectorReplay) -> None:
    offsets_s, events_s = np.linspace(-BEFORE_S, AFTER_S, 150), np.array(run.outcome.events_s)
    for event_s in events_s[spread(len(events_s), MAX_SWEEPS)]:
        hops = np.rint((event_s + offsets_s - run.first_s) / run.hop_s).astype(int)
        inside = (hops >= 0) & (hops < len(run.scores))
        axes.plot(offsets_s[inside], run.scores[hops[inside]], color=EVENT, alpha=0.3, linewidth=0.7)
    axes.set(xlabel="time from the event (s)", xlim=(-BEFORE_S, AFTER_S))


def _name_ticks(axes: Axes, names: Sequence[str], most: int = MAX_TICKS) -> None:
    places = range(0, len(names), -(-len(names) // most))
    axes.set_xticks(places, [_short(names[place]) for place in places], rotation=90)


def _short(name: str) -> str:
    """A control character is not allowed in SVG, and a long name would crowd the plot out."""
    name = "".join(letter if letter.isprintable() else "?" for letter in name)
    return name if len(name) <= MAX_NAME else name[: MAX_NAME - 1] + "…"
