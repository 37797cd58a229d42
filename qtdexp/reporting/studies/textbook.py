"""Draws `experiment=textbook` as Sutton and Barto do: a panel for each of their figures."""

from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.analysis import findings, trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Curve, Missing
from qtdexp.analysis.study import Study
from qtdexp.reporting.figures import style

CAPTION = "A curve leaves the top of a panel where its error is above that of the initial guess."
_FIGURES = {"td": "Figure 7.2: n-step TD", "true_online_td": "Figure 12.8: true online TD(λ)"}


def draw(study: Study) -> Figure:
    panels = []
    if runs := study.unpooled_runs:
        curves = []
        for own in runs:
            name, alone = "MC" if own.setting.variant.n_step > 1 else "TD", Comparison.of("", [own])
            for curve in trends.by_updates_at_each_rate(alone, own.name).errors():
                curves.append(replace(curve, label=name + curve.label.removeprefix(own.name)))
        panels.append(("Example 6.2: TD and Monte Carlo", "episodes", alone, curves))
    for entry in study.entries:
        for algo, title in _FIGURES.items():
            if methods := [m for m in entry.shown if entry.runs(m).setting.algo.name == algo]:
                title += f" ({entry.title})" * (len(study.entries) > 1)
                panels.append((title, "α", entry, trends.by_rate(entry, methods).errors()))
    if not panels:
        raise Missing
    figure = style.new_figure(5.5, 2.3 * len(panels))
    axes = figure.subplots(len(panels), squeeze=False).flat
    for ax, (title, x, source, curves) in zip(axes, panels, strict=True):
        _draw_curves(ax, curves)
        title += f" ({findings.describe_size([source]).partition(', ')[2]})"
        ax.set(title=title, xlabel=x, ylabel=source.measure)
    return figure


def _draw_curves(ax: Axes, curves: list[Curve]) -> None:
    """The vertical axis ends just above the error of the initial guess."""
    least = min(curve.y.min() for curve in curves)
    top = 1.02 * max(least, *(curve.start[0] for curve in curves if curve.start is not None))
    colours = colormaps["turbo"](np.linspace(0, 1, len(curves)))
    for curve, colour in zip(curves, colours, strict=True):
        line = "--" if curve.label.startswith("MC") else "-"
        label = curve.label + " (above the axis)" * bool(curve.y.min() > top)
        ax.plot(curve.x, curve.y.clip(max=1e6), line, color=0.85 * colour[:3], label=label)
    ax.set(xlim=(0, None), ylim=(0.9 * least, top))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
