"""The theory's figures, with a panel for each problem."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from qtdexp.comparison.curves import Missing
from qtdexp.comparison.theory import Study
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.theory.bounds import NAMES


def _sheet(studies: Sequence[Study]) -> Sheet:
    if not studies:
        raise Missing
    columns = min(len(studies), 4)
    rows = math.ceil(len(studies) / columns)
    width = style.column() if columns == 1 else style.PAGE
    sheet = Sheet.grid(rows, columns, width, 0.9 + 1.3 * max(rows, 1.3))
    for ax, study in zip(sheet.axes, studies, strict=False):
        ax.set_title(textwrap.fill(study.title, int(13.5 * width / columns)))
    for ax in sheet.axes[len(studies) :]:
        ax.set_visible(False)
    return sheet


def bias(studies: Sequence[Study]) -> Figure:
    studies = [study for study in studies if study.bias_curves()]
    sheet, dashes = _sheet(studies), dict(zip(NAMES, (":", "-.", "--"), strict=True))
    for ax, study in zip(sheet.axes, studies, strict=False):
        bounds = study.bound_curves()
        sheet.draw(ax, study.bias_curves(), [y for bound in bounds for y in bound.y], dots=True)
        for bound in bounds:
            marker = "123"[NAMES.index(bound.label)] if len(bound.x) == 1 else ""
            look: dict[str, Any] = {
                "color": "black",
                "linestyle": dashes[bound.label],
                "marker": marker,
            }
            ax.plot(bound.x, bound.y, markersize=6, **look)
            sheet.explain(bound.label, markersize=6, **look)
    return sheet.finish(
        "The worst bias of a fixed point's value estimate, and the bounds for QTD", "m", "bias"
    )


def floor(studies: Sequence[Study]) -> Figure:
    found = [(study, floors) for study in studies if (floors := study.floors())]
    sheet = _sheet([study for study, _ in found])
    for ax, (_, floors) in zip(sheet.axes, found, strict=False):
        # A floor far below every curve is left out, or it would flatten them.
        foot = min(curve.y.min() for curve, _, _ in floors) / 100
        shown = [(curve, level) for curve, level, _ in floors if level > foot]
        sheet.draw(ax, [curve for curve, _, _ in floors], [level for _, level in shown])
        for curve, level in shown:
            ax.axhline(level, color=sheet.colour(curve.label), linestyle="--", linewidth=0.7)
        rates = " or ".join(dict.fromkeys(f"{rate:.2g}" for _, _, rate in floors))
        ax.text(0.03, 0.03, f"α = {rates}", transform=ax.transAxes)
    sheet.explain("floor, if over 1% of the lowest MSE", color=style.GREY, linestyle="--")
    return sheet.finish("Simulated MSE, and the fixed point's error; {seeds}", "updates", "MSE")


def updates(studies: Sequence[Study], column: str, title: str) -> Figure:
    sheet = _sheet(studies)
    for ax, study in zip(sheet.axes, studies, strict=False):
        sheet.draw(ax, study.update_curves(column), dots=True)
    return sheet.finish(
        f"{title}, per unit of step size", "distance from the fixed point", column.replace("_", " ")
    )
