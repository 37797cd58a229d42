"""Every method of a comparison in order, each with its interval."""

import textwrap
from dataclasses import astuple, replace

import numpy as np
from matplotlib.axes import Axes

from qtdexp.checks import counted
from qtdexp.comparison.comparison import Comparison
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet

_REACH = 30  # A method this many times worse than the best is off the axis, with its number shown.


def height(comparison: Comparison, wide: bool) -> float:
    return 0.55 + (0.17 if wide else 0.27) * len(comparison.entries)


def draw(comparison: Comparison, sheet: Sheet, ax: Axes) -> None:
    """Without the reference, ratios are to the leader."""
    order, leaders = comparison.ranking, comparison.leaders
    reference = comparison.reference or order[0]
    ratios = (
        comparison.ratios
        if comparison.reference
        else replace(comparison, reference=reference).ratios
    )
    points = {entry: np.array(astuple(found.estimate)) for entry, found in ratios.items()}
    if reference in order:
        points[reference] = np.ones(3)
    values = np.concatenate([[1], *points.values()])
    values = values[(values > 0) & np.isfinite(values)]
    low, high = values.min(), values[values <= max(1, _REACH * values.min())].max()
    margin = max((high / low) ** 0.06, 1.03)
    limits = low / margin, high * margin

    texts = []
    for y, entry in enumerate(order):
        colour = sheet.colour(entry.label) if entry in leaders else style.GREY
        texts.append("1" if entry is reference else str(ratios.get(entry, "no shared seeds")))
        if entry in points:
            value, *ends = points[entry].clip(*limits)
            marker = ">" if value == limits[1] else "<" if value == limits[0] else "o"
            ax.plot(ends, [y, y], color=colour)
            ax.plot([value], [y], marker, color=colour, clip_on=False, label=entry.label)
            if entry in ratios and ratios[entry].at_edge:
                sheet.ring(ax, np.array([value]), np.array([y]), colour)
        sheet.seeds.add(ratios[entry].seeds if entry in ratios else len(entry.seeds))
    ax.axvline(1, color="black", linewidth=0.5, linestyle="--", zorder=0)
    ax.set(xscale="log", xlim=limits, ylim=(len(order) - 0.5, -0.5))
    wide = sheet.figure.get_figwidth() > 5
    style.log_ticks(ax.xaxis, *limits, 6 if wide else 3)
    ax.set_yticks(range(len(order)), [textwrap.fill(e.label, 60 if wide else 22) for e in order])
    style.right_labels(ax, texts if wide else [text.replace(" [", "\n[") for text in texts])
    when = counted(comparison.updates, "update")
    label = f"best MSE over that of {reference.label} after {when}, with 95% interval"
    ax.set_xlabel(textwrap.fill(label, 110 if wide else 36))
