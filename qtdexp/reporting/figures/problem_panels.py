"""Draws the panels of a comparison or a trend. `shown` lists the methods that get a curve."""

import textwrap
from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from qtdexp.analysis import curves, estimates
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve, Missing
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.trends import Trend
from qtdexp.checks import counted
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels

_NAMED_STATES = 25
_FEW_RATES = 6


def against_rate(comparison: Comparison, shown: list[Runs], panels: Panels, ax: Axes) -> None:
    rates = [runs.rates for runs in shown if runs.has_rate]
    if not rates:
        _note(ax, "No method here has a learning rate.")
        return
    span = np.unique(np.concatenate(rates))
    lines = [
        curves.against_rate(runs)
        if runs.has_rate
        else curves.at_best_rates([runs] * len(span), span)
        for runs in shown
    ]
    panels.draw(ax, lines)
    ax.set(xlabel="learning rate", ylabel=_error_label(comparison))
    ax.set_title(f"Error after {counted(comparison.updates, 'update')}")


def learning(comparison: Comparison, shown: list[Runs], panels: Panels, ax: Axes) -> None:
    """Draws learning curves at each method's best rate, or at all rates if one method has few."""
    first = comparison.methods[0]
    if len(comparison.methods) == 1 and first.has_rate and len(first.rates) <= _FEW_RATES:
        title = "Learning at each rate"
        lines = [
            replace(curves.against_updates(first, lr), label=f"{first.name}, α={lr:.3g}")
            for lr in first.rates
        ]
    else:
        title = f"Learning at the best rate for {counted(comparison.updates, 'update')}"
        lines = [curves.against_updates(runs, runs.best.lr) for runs in shown]
    panels.draw(ax, lines)
    ax.set(xlabel="updates", ylabel=_error_label(comparison), title=title)


def ratio(comparison: Comparison, shown: list[Runs], panels: Panels, ax: Axes) -> None:
    reference, lines = comparison.reference, []
    for runs in shown:
        if reference is not None and runs is not reference:
            with suppress(Missing):
                lines.append(curves.ratio_against_updates(runs, reference))
    _draw_ratios(panels, ax, lines, comparison.trusted_measure, reference.name if reference else "")
    if lines:
        ax.set_xlabel("updates")


def states(comparison: Comparison, shown: list[Runs], panels: Panels, ax: Axes) -> None:
    """Draws each method's mean value estimates against the true values."""
    table, when = estimates.by_state(shown), counted(comparison.updates, "update")
    if table.empty:
        _note(ax, f"Estimates are stored only where a run ends, and none ends at {when}.")
        return
    truth = table.iloc[:, 0].to_numpy()
    few = len(table) <= _NAMED_STATES
    x = np.arange(len(table)) if few else truth
    diverged = []
    for k, label in enumerate(table.columns[1:]):
        look = {**panels.look(label), "linestyle": ""}
        look["marker"] = look["marker"] or "."
        shift = 0.6 * ((k + 0.5) / (table.shape[1] - 1) - 0.5) if few else 0
        mean = table[label].to_numpy()
        near = np.abs(mean) <= 100 * (np.abs(truth).max() + 1)
        ax.plot((x + shift)[near], mean[near], rasterized=not few, label=label, **look)
        diverged.append(((x + shift)[~near], look["color"]))
    if few:
        ax.hlines(truth, x - 0.42, x + 0.42, GREY, zorder=0)
        names = [name if len(name) <= 24 else f"{name[:23]}…" for name in map(str, table.index)]
        if sum(map(len, names)) > 40:
            ax.set_xticks(x, names, rotation=45, ha="right")
        elif len(names) > 15:
            ax.set_xticks(x, names, rotation=90)
        else:
            ax.set_xticks(x, names)
    else:
        ax.plot(np.sort(truth), np.sort(truth), color=GREY, linewidth=0.6)
    panels.add_to_legend("true value", color=GREY)
    title = f"Estimates after {when}, at the best rate"
    if further := [runs.name for runs in shown if runs.name not in table]:
        title += "\n" + textwrap.fill(f"(not stored there for {'; '.join(further)})", 50)
    ax.set(xlabel="state" if few else "true value", ylabel="mean estimate", title=title)
    top = ax.get_ylim()[1]
    ax.set_ylim(top=top)
    for places, colour in diverged:
        panels.mark(ax, places, top, "x", colour)


def trend_errors(trend: Trend, panels: Panels, ax: Axes) -> None:
    first = trend.comparisons[0]
    panels.draw(ax, trend.errors(), dots=True)
    ax.set_ylabel(_error_label(first))
    ax.set_title(f"Error at the best rate, after {counted(first.updates, 'update')}")
    _label_swept_axis(trend, ax)


def trend_ratios(trend: Trend, panels: Panels, ax: Axes) -> None:
    lines, measure = trend.ratios(), trend.comparisons[0].trusted_measure
    _draw_ratios(panels, ax, lines, measure, trend.reference, dots=True)
    if lines:
        _label_swept_axis(trend, ax)


def _draw_ratios(
    panels: Panels, ax: Axes, lines: list[Curve], measure: str, reference: str, dots: bool = False
) -> None:
    if not lines:
        _note(ax, "A ratio needs the reference and another method, on the same seeds.")
        return
    panels.draw_ratios(ax, lines, dots)
    ax.set_ylabel("ratio, with 95% interval")
    ax.set_title(textwrap.fill(f"Best {measure} over that of {reference}", 50))


def _label_swept_axis(trend: Trend, ax: Axes) -> None:
    ax.set_xlabel(trend.key)
    if names := trend.categories:
        ax.set_xscale("linear")
        ax.set_xticks(range(len(names)), [name[-20:] for name in names])
    elif len(trend.values) <= 7 and ax.get_xscale() == "log":
        ax.set_xticks(trend.values)


def _error_label(comparison: Comparison) -> str:
    return f"{comparison.measure} ± 2 standard errors"


def _note(ax: Axes, text: str) -> None:
    """Writes a message in place of a panel that has nothing to show."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, textwrap.fill(text, 36), ha="center", va="center", color=GREY)
