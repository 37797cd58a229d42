"""Draws a comparison's methods in rank order: their ratios, and their bias and variance."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from qtdexp.analysis import estimates
from qtdexp.analysis.comparison import Comparison
from qtdexp.reporting.figures import ratio_rows, style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels

_REACH = 30  # A bar this many times as long as the shortest is cut off.


def height(comparison: Comparison, wide: bool) -> float:
    longest = max(map(len, comparison.shown))
    return 0.65 + (0.17 if wide and longest <= 40 else 0.27) * len(comparison.shown)


def draw(comparison: Comparison, panels: Panels, ax: Axes) -> None:
    """Draws each method's ratio to the reference, or to the best method if there is none."""
    order = comparison.shown_ranking
    reference = comparison.reference or order[0]
    ratios = {method: found for method in order if (found := comparison.ratio(method, reference))}
    wide = panels.figure.get_figwidth() > 5
    names = [textwrap.fill(method, 40 if wide else 22) for method in order]
    ratio_rows.set_up(ax, names, ratio_rows.limits(ratios.values()), ticks=6 if wide else 3)
    for y, method in enumerate(order):
        if method in ratios:
            ratio_rows.draw(panels, ax, y, ratios[method], method, panels.colour(method))
        panels.seeds.add(ratios.get(method, comparison.scores[method]).seeds)
    texts = [str(ratios.get(method, "no shared seeds")) for method in order]
    style.right_labels(ax, texts if wide else [text.replace(" [", "\n[") for text in texts])
    label = f"{comparison.measure} over that of {reference}, after {comparison.length}"
    ax.set_xlabel(textwrap.fill(label, 70 if wide else 36))


def bias_and_variance(comparison: Comparison, panels: Panels, ax: Axes) -> None:
    """Draws each method's MSE as a bar, split into squared bias and variance."""
    order = comparison.shown_ranking
    found = [estimates.moments(runs, runs.best_rate) for runs in map(comparison.runs, order)]
    parts = np.array([(one.squared_bias, one.variance) if one else (np.nan,) * 2 for one in found])
    totals = parts.sum(axis=1)
    finite = totals[np.isfinite(totals) & (totals > 0)]
    reach = 1.05 * finite[finite <= _REACH * finite.min()].max() if len(finite) else 1.0
    bias, variance = np.nan_to_num(parts, posinf=2 * reach).T
    for label, left, width, colour in (
        ("squared bias", 0, bias, "#444444"),
        ("variance", bias, variance, "#bbbbbb"),
    ):
        ax.barh(range(len(order)), width, 0.6, left, color=colour, label=label)
        panels.add_to_legend(label, color=colour, marker="s", markersize=5, linestyle="")
    for y, one in enumerate(found):
        if one is None:
            ax.text(0.02 * reach, y, "not stored here", va="center", color=GREY)
        elif not totals[y] <= reach:
            ax.plot([reach], [y], ">", color="black", clip_on=False)
    label = "least MSE" if comparison.setting.is_mse else "final MSE"
    ax.set(xlim=(0, reach), ylim=(len(order) - 0.5, -0.5), xlabel=label)
    ax.xaxis.set_major_formatter(style.tick_label)
    ax.locator_params("x", nbins=3)
    alone = len(panels.axes) == 1
    ax.set_yticks(range(len(order)), [textwrap.fill(m, 22) if alone else "" for m in order])
