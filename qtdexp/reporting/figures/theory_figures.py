"""Draws the results of `qtdexp-theory`, with a panel for each problem."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from qtdexp.analysis.curves import Missing
from qtdexp.analysis.solved import SolvedProblem
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import GREY
from qtdexp.reporting.figures.panels import Panels
from qtdexp.theory.bounds import NAMES

_FLOOR = 0, (10, 2)  # Long dashes. Short ones mark a ratio of 1.


def _panels(problems: Sequence[SolvedProblem]) -> Panels:
    if not problems:
        raise Missing
    columns = min(len(problems), 4)
    rows = math.ceil(len(problems) / columns)
    width = style.column_width() if columns == 1 else style.PAGE
    panels = Panels.grid(rows, columns, width, 0.9 + 1.3 * max(rows, 1.3))
    for ax, problem in zip(panels.axes, problems, strict=False):
        ax.set_title(textwrap.fill(problem.title, int(13.5 * width / columns)))
    for ax in panels.axes[len(problems) :]:
        ax.set_visible(False)
    return panels


def bias(problems: Sequence[SolvedProblem]) -> Figure:
    problems = [problem for problem in problems if problem.bias_curves()]
    panels, markers = _panels(problems), dict(zip(NAMES, "+x1", strict=True))
    for ax, problem in zip(panels.axes, problems, strict=False):
        bounds = problem.bound_curves()
        panels.draw(ax, problem.bias_curves(), [y for bound in bounds for y in bound.y], dots=True)
        for bound in bounds:
            look: dict[str, Any] = {
                "color": GREY,
                "lw": 0.5,
                "marker": markers[bound.label],
                "ms": 4,
            }
            ax.plot(bound.x, bound.y, label=bound.label, **look)
            panels.add_to_legend(bound.label, **look)
    return panels.finish(
        "The worst bias of a fixed point's value estimate, and the bounds for QTD", "m", "bias"
    )


def floor(problems: Sequence[SolvedProblem]) -> Figure:
    found = [(problem, floors) for problem in problems if (floors := problem.floors())]
    panels = _panels([problem for problem, _ in found])
    for ax, (_, floors) in zip(panels.axes, found, strict=False):
        # A floor far below every curve is left out, or it would flatten them.
        cutoff = min(curve.y.min() for curve, _, _ in floors) / 100
        shown = [(curve, level) for curve, level, _ in floors if level > cutoff]
        panels.draw(ax, [curve for curve, _, _ in floors], [level for _, level in shown])
        for curve, level in shown:
            ax.axhline(level, color=panels.colour(curve.label), linestyle=_FLOOR, linewidth=0.7)
        rates = " or ".join(dict.fromkeys(f"{rate:.2g}" for _, _, rate in floors))
        ax.set_title(f"{ax.get_title()}\nα = {rates}")
    panels.add_to_legend(
        "floor, if over 1% of the lowest MSE", color=GREY, linestyle=_FLOOR, lw=0.7
    )
    title = f"Simulated MSE, and the fixed point's error; {panels.seeds_text}"
    return panels.finish(title, "updates", "MSE")


def updates(problems: Sequence[SolvedProblem], column: str, title: str) -> Figure:
    panels = _panels(problems)
    for ax, problem in zip(panels.axes, problems, strict=False):
        panels.draw(ax, problem.update_curves(column), dots=True)
        distances = problem.solved[0].updates.distance
        ax.set_xticks(range(len(distances)), list(map(style.tick_label, distances)))
    return panels.finish(
        f"{title}, per unit of step size", "distance from the fixed point", column.replace("_", " ")
    )
