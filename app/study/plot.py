"""F1 over days: a panel for each animal, and a line for each method."""

import io
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from brainswitch.study.table import Row

MARKERS = "os^Dv<>"  # seven, against ten colours, tell 70 methods apart
SPREAD = 0.3  # of a day: methods stand side by side, so that their intervals show


def study_png(rows: list[Row]) -> bytes:
    animals, methods = (list(dict.fromkeys(names)) for names in ([r.animal for r in rows], [r.method for r in rows]))
    across = math.ceil(math.sqrt(len(animals) / 2))
    down = math.ceil(len(animals) / across)
    figure = Figure(figsize=(2 + 7 * across, max(1 + 2.6 * down, 0.25 * len(methods))), dpi=110, layout="constrained")
    for number, animal in enumerate(animals, 1):
        axes = figure.add_subplot(down, across, number)
        axes.set_title(animal, loc="left", parse_math=False)
        _draw_animal(axes, [row for row in rows if row.animal == animal], methods)
    keys = [Line2D([], [], color=f"C{n}", marker=MARKERS[n % len(MARKERS)]) for n in range(len(methods))]
    keys.append(Line2D([], [], color="grey", linestyle=":", marker="_"))
    for label in figure.legend(keys, [*methods, "chance"], loc="outside right upper", frameon=False).get_texts():
        label.set_parse_math(False)
    png = io.BytesIO()
    figure.savefig(png, format="png")
    return png.getvalue()


def _draw_animal(axes: Axes, rows: list[Row], methods: list[str]) -> None:
    dated = all(row.day is not None for row in rows if row.f1 is not None)
    for number, method in enumerate(methods):
        own = [row for row in rows if row.method == method]
        points = [(r.day if dated else n, r.f1, r.f1_low, r.f1_high, r.chance_f1) for n, r in enumerate(own, 1)]
        x, f1, low, high, chance = np.array(points, float).T  # None becomes NaN, which leaves a gap
        x += SPREAD * ((number + 0.5) / len(methods) - 0.5)
        axes.plot(x, f1, color=f"C{number}", marker=MARKERS[number % len(MARKERS)], markersize=5)
        axes.vlines(x, low, high, color=f"C{number}", alpha=0.4)
        axes.plot(x, chance, color=f"C{number}", linestyle=":", marker="_", linewidth=1)
    axes.set(xlabel="days since calibration" if dated else "replayed session", ylabel="F1, with 95% interval")
    axes.set_ylim(-0.03, 1.03)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.spines[["top", "right"]].set_visible(False)
