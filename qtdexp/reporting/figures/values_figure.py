"""Draws a log's values with their confidence intervals, beside the quantiles of the return."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp import checks
from qtdexp.reporting.figures import style
from qtdexp.valuation.table import Valuation

_MAX_ROWS, _LONGEST_NAME = 30, 40
_MODEL, _OBSERVED, _SPREAD = "#0072B2", "#D55E00", "#999999"


def draw(found: Valuation) -> Figure:
    table = found.most_visited(_MAX_ROWS).reset_index(drop=True)
    spread = table[found.quantiles].dropna(axis=1, how="all")
    panels = 1 if spread.empty else 2
    figure = style.new_figure(style.PAGE, 1.25 + 0.19 * len(table))
    axes = figure.subplots(1, panels, sharey=True, squeeze=False)[0]
    _means(axes[0], table, found)
    if panels == 2:
        _spread(axes[1], table, spread)

    axes[0].set_yticks(table.index, [_short(name) for name in table.state])
    axes[0].set_ylim(len(table) - 0.5, -0.5)
    if any(table.caution):
        style.right_labels(axes[-1], [text.replace("; ", ", ") for text in table.caution])
    for ax in axes:
        ax.grid(axis="y", color="0.93")
        ax.set_axisbelow(True)
        ax.locator_params(axis="x", nbins=5)
    figure.legend(loc="outside lower center", ncols=4)
    title = f"γ = {found.gamma:g}, from {found.rows:,} rows"
    if len(table) < len(found.table):
        title += f"; the most visited of {len(found.table) - (found.episodes is not None):,} states"
    if found.is_markov is False:
        title += "\nThe states leave out something that matters: the observed returns disagree."
    figure.suptitle(title)
    return figure


def _means(ax: Axes, table: pd.DataFrame, found: Valuation) -> None:
    ax.hlines(table.index, table.low, table.high, color=_MODEL, linewidth=1.4)
    label = f"value, with its {100 * found.level:g}% interval"
    ax.plot(table.value, table.index, "o", color=_MODEL, markersize=3.5, label=label)
    if table.observed.notna().any():
        label = "mean observed return" + ", of the logged policy" * found.has_policy
        ax.plot(table.observed, table.index + 0.22, "^", color=_OBSERVED, markersize=3, label=label)
    ax.set(title="How well we know the mean", xlabel="expected return")


def _spread(ax: Axes, table: pd.DataFrame, spread: pd.DataFrame) -> None:
    ax.hlines(table.index, spread.min(axis=1), spread.max(axis=1), color=_SPREAD, linewidth=3.5)
    rows = np.repeat(table.index, spread.shape[1])
    ax.plot(spread.to_numpy().ravel(), rows, "k|", markersize=6, label=", ".join(spread.columns))
    ax.plot(table.value, table.index, "o", color=_MODEL, markersize=3.5)
    ax.set(title="One episode's luck", xlabel="return")


def _short(name: str) -> str:
    """Shortens a name in the middle, since long names often differ only at their ends."""
    name, half = checks.printable(name), _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
