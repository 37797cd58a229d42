"""Draws one panel: a trend's errors or ratios, or a problem's value estimates."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from qtdexp.analysis import estimates
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.trends import Trend
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels
from qtdexp.store.runs import COUNTS

_NAMED_STATES = 25
_TITLES = {"lr": "After {}", **dict.fromkeys(COUNTS, "At the best rate for {}")}


def errors(trend: Trend, panels: Panels, ax: Axes, title: str = "") -> None:
    if not trend.lines:
        _note(ax, "No method here has a learning rate.")
        return
    panels.draw(ax, trend.errors(), dots=trend.key not in _TITLES)
    title = title or _TITLES.get(trend.key, "Tuned, after {}")
    ax.set_title(title.format(trend.comparisons[0].length))
    ax.set_ylabel(trend.measure)
    _label_x_axis(trend, ax)


def ratios(trend: Trend, panels: Panels, ax: Axes, title: str = "") -> None:
    if not (lines := trend.ratios()):
        _note(ax, "A ratio needs the reference and another method, on the same seeds.")
        return
    panels.draw_ratios(ax, lines, dots=trend.key not in _TITLES)
    ax.set(title=title, ylabel=textwrap.fill(f"{trend.measure} over that of {trend.reference}", 30))
    _label_x_axis(trend, ax)


def states(comparison: Comparison, methods: list[str], panels: Panels, ax: Axes) -> None:
    """Draws each method's mean value estimates against the true values."""
    table = estimates.by_state(comparison, methods)
    when = comparison.length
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
    title = f"After {when}, at the best rate"
    if further := [method for method in methods if method not in table]:
        title += "\n" + textwrap.fill(f"(not stored there for {'; '.join(further)})", 50)
    ax.set(xlabel="state" if few else "true value", ylabel="mean estimate", title=title)
    top = ax.get_ylim()[1]
    ax.set_ylim(top=top)
    for places, colour in diverged:
        panels.mark(ax, places, top, "x", colour)


def _label_x_axis(trend: Trend, ax: Axes) -> None:
    ax.set_xlabel("learning rate" if trend.key == "lr" else trend.key)
    values = sorted({point.x for points in trend.lines.values() for point in points})
    if names := trend.categories:
        ax.set_xscale("linear")
        ax.set_xticks(range(len(names)), [name[-20:] for name in names])
    elif trend.key not in _TITLES and _needs_symlog(values):
        # A linear axis would draw the small values on top of 0, and a logarithmic one has no 0.
        ax.set_xscale("symlog", linthresh=values[1], linscale=0.6)
        ax.set_xlim(-0.2 * values[1], 1.3 * values[-1])
        decades = 10.0 ** np.arange(np.ceil(np.log10(values[1])), np.log10(values[-1]) + 1e-9)
        ticks = [0, *decades[:: 1 + len(decades) // 5]]
        ax.set_xticks(ticks, map(style.tick_label, ticks))
        ax.minorticks_off()
    elif len(values) <= 7 and trend.key not in _TITLES:
        are_apart = (np.diff(values) > 0.08 * (values[-1] - values[0])).all()
        if are_apart or ax.get_xscale() == "log":
            ax.set_xticks(values)


def _needs_symlog(values: list[float]) -> bool:
    """Whether rising values are 0 and others that span two decades, as 0, 0.1, 1 and 10 are."""
    return len(values) > 2 and values[0] == 0 and 100 * values[1] <= values[-1]


def _note(ax: Axes, text: str) -> None:
    """Writes a message in place of a panel that has nothing to show."""
    ax.set_axis_off()
    ax.text(0.5, 0.5, textwrap.fill(text, 36), ha="center", va="center", color=GREY)
