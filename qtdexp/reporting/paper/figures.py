"""Draws the paper's twelve figures. `FIGURES`, at the end, lists them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from qtdexp.analysis import trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve, Missing
from qtdexp.analysis.runs import Runs
from qtdexp.numerics.summary import summarise
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.panels import Panels
from qtdexp.reporting.paper import figure_1, figure_5
from qtdexp.reporting.paper.results import (
    HEAVY,
    NINE,
    NOISE_LEVELS,
    PQTD,
    QTD,
    QTD1,
    QTD16,
    RARE,
    TD,
    Environment,
    Stored,
    at_papers_updates,
    for_figure,
    title,
)

_HEAVY_TAILS = (
    "The dotted lines are the paper's statistic, the mean. Under t2 TD's true MSE is infinite, "
    "so their bands are no 95% intervals: read the solid medians."
)


class PaperFigure(NamedTuple):
    caption: str
    find: Callable[[Stored], list[Comparison]]  # Finds its runs, or raises Missing.
    draw: Callable[[list[Comparison]], Figure]


def _each(
    environments: Sequence[Environment], *methods: str
) -> Callable[[Stored], list[Comparison]]:
    return lambda stored: [for_figure(stored, one, methods) for one in environments]


def _panels(found: list[Comparison]) -> Panels:
    """Makes a 3 × 3 grid of environments (rows) by rewards (columns), or one row of three."""
    rows = len(found) // 3
    panels = Panels.grid(rows, 3, style.column_width(), 0.75 + 0.95 * rows)
    for k, (ax, comparison) in enumerate(zip(panels.axes, found, strict=True)):
        if k < 3:
            ax.set_title(title(comparison.setting.reward.name) if rows > 1 else comparison.title)
        if k % 3 == 0 and rows > 1:
            ax.set_ylabel(title(comparison.setting.env.name))
    return panels


def mse_against_rate(found: list[Comparison]) -> Figure:
    found, panels = at_papers_updates(found), _panels(found)
    for ax, comparison in zip(panels.axes, found, strict=True):
        panels.draw(ax, trends.by_rate(comparison, comparison.shown).errors())
    return panels.finish(
        f"MSE ± 2 standard errors, {found[0].updates:,} updates, {panels.seeds_text}",
        "learning rate",
    )


def ratio_against_updates(found: list[Comparison]) -> Figure:
    panels = _panels(found)
    for ax, comparison in zip(panels.axes, found, strict=True):
        panels.draw_ratios(ax, [_ratio(comparison)])
    band = "bootstrap band" if found[0].heavy_tailed else "95% interval"
    return panels.finish(f"Best MSE over TD's best, with {band}, {panels.seeds_text}", "updates")


def noise_levels(found: list[Comparison]) -> Figure:
    """Draws Figure 6. Little noise gives huge ratios, so large deviations get their own panel."""
    lines = {c.setting.scale: replace(_ratio(c), label=f"σ = {c.setting.scale:g}") for c in found}
    panels = Panels.grid(1, 2, style.column_width(), 2.5)
    panels.draw_ratios(panels.axes[0], [curve for scale, curve in lines.items() if scale < 0.3])
    panels.draw_ratios(panels.axes[1], [curve for scale, curve in lines.items() if scale >= 0.3])
    panels.axes[0].set_ylabel("QTD(128)'s best MSE over TD's")
    return panels.finish(
        f"Gaussian cycle, our deviations; 95% intervals, {panels.seeds_text}", "updates"
    )


def best_rates(found: list[Comparison]) -> Figure:
    panels = _panels(found)
    for ax, comparison in zip(panels.axes, found, strict=True):
        panels.draw(ax, list(map(_best_rates, comparison.all_runs)))
    return panels.finish(
        f"Best learning rate, and those not clearly worse, {panels.seeds_text}", "updates"
    )


def _best_rates(runs: Runs) -> Curve:
    """Returns the best learning rate at each checkpoint, with the band of Appendix D.1.

    The band spans the rates whose error, ± 2 standard errors, overlaps that of the best rate.
    """
    points = []
    for updates in runs.checkpoints[1:]:
        rows = summarise(runs.errors(updates), runs.threshold)
        mse, se, best = rows["mean_error"], rows["se"], rows["mean_error"].argmin()
        with np.errstate(invalid="ignore"):
            near = [*runs.rates[mse - 2 * se < mse[best] + 2 * se[best]], runs.rates[best]]
        points.append((updates, runs.rates[best], min(near), max(near), runs.at_edge(updates)))
    x, y, low, high, at_edge = np.array(points, float).T
    return Curve(runs.name, x, y, (low, high), at_edge=at_edge > 0, seeds=(len(runs.seeds),))


def _ratio(comparison: Comparison) -> Curve:
    if not (found := trends.by_updates(comparison, comparison.shown, retuned=True).ratios()):
        raise Missing
    return found[0]


_RATES, _RATIO = (partial(PaperFigure, draw=d) for d in (mse_against_rate, ratio_against_updates))

FIGURES = {
    1: PaperFigure(
        "A return distribution, QTD(5)'s learnt quantiles, and one update.",
        figure_1.find,
        figure_1.draw,
    ),
    2: _RATES("TD and QTD(128) against learning rate.", _each(NINE, TD, QTD)),
    3: _RATIO("QTD(128) over TD. Below 1, QTD is better.", _each(NINE, TD, QTD)),
    4: _RATIO(f"QTD(128) over TD under t2 rewards. {_HEAVY_TAILS}", _each(HEAVY, TD, QTD)),
    5: PaperFigure(
        "Few quantiles miss a rare reward. The MRP and the values of m are ours.",
        _each([RARE], TD, QTD, QTD16, "QTD(4)", QTD1),
        figure_5.draw,
    ),
    6: PaperFigure(
        "QTD(128) over TD as reward noise grows. The deviations are ours.",
        _each(NOISE_LEVELS, TD, QTD),
        noise_levels,
    ),
    7: _RATES("TD and PQTD(128) against learning rate.", _each(NINE, TD, PQTD)),
    8: _RATIO("PQTD(128) over TD.", _each(NINE, TD, PQTD)),
    9: PaperFigure(
        "The best learning rates, with the band of Appendix D.1.", _each(NINE, TD, QTD), best_rates
    ),
    10: _RATES(f"TD and QTD(128) under t2 rewards. {_HEAVY_TAILS}", _each(HEAVY, TD, QTD)),
    11: _RATIO("QTD(1) over TD.", _each(NINE, TD, QTD1)),
    12: _RATIO("QTD(16) over TD.", _each(NINE, TD, QTD16)),
}
