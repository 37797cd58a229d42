"""Draws ratios with their intervals, one to a row. What is off the axis is marked at its end."""

import math
from collections.abc import Collection
from dataclasses import astuple

import numpy as np
from matplotlib.axes import Axes

from qtdexp._arrays import Floats
from qtdexp.analysis.ratio import EDGE, Ratio
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels

_REACH = 100  # A ratio this many times worse than both 1 and the best is off the axis.


def limits(ratios: Collection[Ratio]) -> Floats:
    """Chooses the range shown. One wild method, or one draw, must not flatten the rest."""
    found = np.array([astuple(ratio.estimate) for ratio in ratios]).reshape(-1, 3)
    centres = found[:, 0][(found[:, 0] > 1e-100) & (found[:, 0] < 1e100)]
    low, high = centres.min(initial=1), centres.max(initial=1)
    high = centres[centres <= _REACH * max(1, centres.min(initial=high))].max(initial=1)
    draws = [ratio.by_draw for ratio in ratios]
    means = [ratio.by(median=False).estimate.value for ratio in ratios]
    values = np.concatenate([found.ravel(), *draws, means, [0.9, 1.1]])
    values = values[(values >= low / 3) & (values <= high * 3)]
    return np.array([values.min(), values.max()])


def set_up(ax: Axes, names: list[str], ends: Floats, ticks: int = 4) -> None:
    """Makes a row for each name, and a dashed line at a ratio of 1."""
    style.set_axis(ax, "x", ends, style.needs_log(ends), ticks)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_yticks(range(len(names)), names)
    ax.axvline(1, color="black", linewidth=0.5, linestyle="--", zorder=1)
    for y in range(1, len(names), 2):
        ax.axhspan(y - 0.5, y + 0.5, color="#f2f2f2", linewidth=0, zorder=0)


def draw(panels: Panels, ax: Axes, y: int, ratio: Ratio, label: str, colour: str) -> None:
    """Draws a diamond for the ratio, a bar for its interval, and a dot for each draw."""
    ends, found = ax.get_xlim(), ratio.estimate

    def mark_cut(x: Floats, heights: Floats, arrow: str, alpha: float = 1) -> None:
        if len(x):
            ax.plot(x, heights, arrow, color=colour, alpha=alpha, ms=3, mew=0, clip_on=False)
            panels.add_to_legend(
                "beyond the axis", color=GREY, marker=">", markersize=3, linestyle=""
            )

    if len(draws := ratio.by_draw) > 1:
        x, heights = draws.clip(*ends), y + np.linspace(-0.3, 0.3, len(draws))
        ax.plot(x[x == draws], heights[x == draws], "o", color=colour, alpha=0.5, ms=1.8, mew=0)
        panels.add_to_legend("one draw", color=GREY, marker="o", markersize=1.8, linestyle="")
        for arrow, which in ((">", x < draws), ("<", x > draws)):
            mark_cut(x[which], heights[which], arrow, alpha=0.5)
    value, low, high = np.clip(astuple(found), *ends)
    marker = "D" if value == found.value else ">" if value < found.value else "<"
    ax.plot([low, high], [y, y], color=colour, linewidth=1.3)
    ax.plot([value], [y], marker, color=colour, markersize=3.2, clip_on=False, label=label)
    if not math.isnan(found.low):
        panels.add_to_legend("95% interval", color=GREY, marker="D", markersize=3.2)
    if marker != "D":
        side = "right" if marker == ">" else "left"
        ax.text(value, y, f"   {found.value:.2g}   ", ha=side, va="center", fontsize=6)
    if ratio.first.median:
        mean = np.clip(ratio.by(median=False).estimate.value, *ends)
        ax.plot([mean], [y], "|", color="black", markersize=5, markeredgewidth=0.7, clip_on=False)
        panels.add_to_legend(
            "ratio of the mean errors", color="black", marker="|", ms=5, linestyle=""
        )
    for end, is_cut, arrow in ((low, found.low < ends[0], "<"), (high, found.high > ends[1], ">")):
        if is_cut:
            mark_cut(np.array([end]), np.array([y]), arrow)
    if EDGE in ratio.marks:
        panels.mark_edge(ax, np.array([value]), np.array([y]), colour, size=6.5)
    panels.mark_signs(ax, value, y, ratio.marks.replace(EDGE, ""))
