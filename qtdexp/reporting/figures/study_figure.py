"""Draws a study's figure: a panel for each entry, and a row for each method."""

import math
import textwrap

import numpy as np
from matplotlib.figure import Figure

from qtdexp.analysis import findings
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.study import Study
from qtdexp.reporting.figures import ratio_rows, style, views
from qtdexp.reporting.figures.panels import Panels

_MOST_PANELS = 48
_SHARED = 40  # Panels share their axis if it spans no more than this factor.
_NAME = 28  # Letters in a line of a method's name.


def draw(study: Study, every: list[Comparison], width: float | None = None) -> Figure:
    """Draws some of a study's entries, as `Study.selected` gives them."""
    if not every:
        raise Missing
    entries = every[:_MOST_PANELS]
    methods = list(dict.fromkeys(method for entry in entries for method in _rows(entry)))
    names = [textwrap.fill(method, _NAME) for method in methods]
    margin = 0.2 + min(max(map(len, methods)), _NAME) / style.characters(1)
    columns = _columns(len(entries), (width or style.PAGE) - margin)
    rows = math.ceil(len(entries) / columns)
    width = width or min(style.PAGE, margin + max(2.6 * columns, 4.2))
    letters = max(12, style.characters((width - margin) / columns) - 4)
    titles = [_title(entry, letters) for entry in entries]
    height = 0.25 + 0.12 * max(title.count("\n") + 1 for title in titles)
    height += max(0.3, len(methods) * (0.05 + 0.12 * max(name.count("\n") + 1 for name in names)))
    panels = Panels.grid(rows, columns, width, 0.85 + rows * height)

    panels.reserve(views.palette_names(study.entries))
    ratios = [{method: entry.ratios[method] for method in _rows(entry)} for entry in entries]
    limits = np.array([ratio_rows.limits(own.values()) for own in ratios])
    if limits.max() <= _SHARED * limits.min():
        limits[:] = limits.min(), limits.max()
    for k, (ax, own) in enumerate(zip(panels.axes, ratios, strict=False)):
        ax.set_title(titles[k])
        ratio_rows.set_up(ax, names if k % columns == 0 else [""] * len(names), limits[k])
        for method, ratio in own.items():
            ratio_rows.draw(panels, ax, methods.index(method), ratio, method, panels.colour(method))
    for ax in panels.axes[len(entries) :]:
        ax.set_visible(False)

    references = " or ".join(dict.fromkeys(entry.reference for entry in entries))
    size = findings.describe_size(entries)
    title = f"Error over that of {references}, {findings.basis(entries)}\n{size}"
    if len(entries) < len(study.entries):
        title += f" ({len(entries)} of {len(study.entries)} problems; the table has all)"
    return panels.finish(title)


def _rows(entry: Comparison) -> list[str]:
    """Lists the methods that get a row. The reference is the dashed line at 1 instead."""
    return [method for method in entry.shown if method != entry.reference] or [entry.reference]


def _title(entry: Comparison, letters: int) -> str:
    return f"{textwrap.fill(entry.title, letters)}\n({entry.measure})"


def _columns(count: int, width: float) -> int:
    """Chooses the number of columns: the fewest rows that fit, filled as evenly as possible."""
    most = max(1, min(4, int(width / 1.25)))
    return math.ceil(count / math.ceil(count / most))
