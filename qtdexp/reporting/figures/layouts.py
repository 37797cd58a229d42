"""Lays out the panels of views as figures."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.analysis import findings
from qtdexp.reporting.figures import ranking, style
from qtdexp.reporting.figures.panels import Panels
from qtdexp.reporting.figures.views import View

_RANKED = 4  # Methods, from which a problem's figure has a ranking.
MOST_VIEWS = 24


def for_overview(view: View, brief: bool = False) -> View:
    """Chooses the panels of a problem's figure. `brief` keeps those that compare the methods."""
    count = len(view.comparisons[0].shown)
    if count == 1 and len(view.comparisons[0].methods) == 1:
        return view.only(["rate", "learning", "states"])
    ranked = ["ranking", "bias"] if count >= _RANKED else []
    return view.only(["rate", "ratio", *ranked, *([] if brief else ["learning", "states"])])


def overview(view: View) -> Figure:
    """Lays out a view's panels: up to three in a row, and more in rows of two."""
    if len(view.panels) <= 3:
        return grid([view])
    firsts = list(view.panels)[::2]
    heights = [
        ranking.height(view.comparisons[0], True) if k == "ranking" else 2.15 for k in firsts
    ]
    figure, axes = style.new_figure(style.PAGE, sum(heights) + 0.6), list[Axes]()
    rows = figure.add_gridspec(len(firsts), height_ratios=heights)
    for k, key in enumerate(firsts):
        row = figure.add_subfigure(rows[k])
        axes += list(row.subplots(1, 2, width_ratios=[5, 2] if key == "ranking" else None))
    panels = Panels(axes)
    _fill(view, panels, axes)
    return panels.finish(f"{view.title}\n{_basis([view], panels)}")


def grid(views: Sequence[View], width: float | None = None) -> Figure:
    """Lays out the panels of several views, in a row for each, or in four columns if many."""
    shown, each = views[:MOST_VIEWS], len(views[0].panels)
    count = len(shown) * each
    columns = 4 if len(shown) > 4 else each if each > 1 else min(count, 2)
    if width:
        columns = min(columns, 4 if width >= 7 else 2 if width >= 4.5 else 1)
    width, rows = width or (style.PAGE if columns > 1 else 4.8), math.ceil(count / columns)
    panels = Panels.grid(rows, columns, width, 0.8 + rows * min(0.85 * width / columns, 2.3))
    letters = style.characters(width / columns) - 8
    for k, view in enumerate(shown):
        axes = panels.axes[k * each : (k + 1) * each]
        _fill(view, panels, axes)
        for ax in axes if len(shown) > 1 else []:
            own = "" if columns == 4 else ax.get_title()
            ax.set_title(f"{textwrap.fill(view.title, letters)}\n{own}".strip())
    for ax in panels.axes[count:]:
        ax.remove()
    title = f"{shown[0].title}\n" if len(shown) == 1 else ""
    cut = f" (the first {len(shown)} of {len(views)} problems)" if len(shown) < len(views) else ""
    return panels.finish(f"{title}{_basis(shown, panels)}{cut}")


def single_panel(view: View, panel: str) -> Figure:
    """Draws one panel, a column wide, with no figure title: a paper gives it a caption."""
    width = style.column_width()
    height = 0.7 * width + 0.1 * min(len(view.labels), 10)
    if panel in ("ranking", "bias"):
        height = 0.3 + ranking.height(view.comparisons[0], wide=width > 5)
    panels = Panels.grid(1, 1, width, height)
    _fill(view.only([panel]), panels, panels.axes)
    return panels.finish("")


def on_axes(view: View, axes: Sequence[Axes]) -> Figure:
    """Draws the first panels of a view on the caller's axes, in the caller's style."""
    panels = Panels(axes)
    _fill(view, panels, axes)
    axes[0].legend(*panels.legend())
    for ax in axes:
        style.disable_math(ax)
    return panels.figure


def _fill(view: View, panels: Panels, axes: Sequence[Axes]) -> None:
    panels.reserve(view.labels)
    for panel, ax in zip(view.panels.values(), axes, strict=False):
        panel(panels, ax)


def _basis(views: Sequence[View], panels: Panels) -> str:
    """Says what the drawn numbers rest on: "10 draws, 40 seeds; tuned on each draw, …"."""
    comparisons = [comparison for view in views for comparison in view.comparisons]
    draws = [len(comparison.draws) for comparison in comparisons]
    if max(draws) > 1:
        size = (
            f"{findings.count_range(draws, 'draw')}, {findings.count_range(panels.seeds, 'seed')}"
        )
    else:
        size = panels.seeds_text
    is_tuned = any(set(view.panels) - {"rate"} for view in views)
    return f"{size}; {findings.basis(comparisons, is_tuned)}"
