"""Every method on one problem, whichever it is: the figure for a researcher's own runs."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.comparison.curves import Curve
from qtdexp.comparison.problems import Comparison
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet

HEAVY_TAILS = (
    "With infinite noise variance TD's true MSE is infinite, so its intervals mean little: "
    "read the medians too."
)

_NAMED_STATES = 25
_CROWD = 5  # With more methods, bands and medians would hide the lines. The tables keep them.


def overview(comparison: Comparison) -> Figure:
    sheet = Sheet(2, 2, style.PAGE, 4.8 + 0.05 * len(comparison.methods))
    by_rate, by_updates, ratio, values = sheet.axes
    crowded = len(comparison.methods) > _CROWD
    mse = "MSE" if crowded else "MSE ± 2 standard errors"

    def plain(curves: list[Curve]) -> list[Curve]:
        return [replace(curve, band=None, median=None) if crowded else curve for curve in curves]

    sheet.draw(by_rate, plain(comparison.against_rate()))
    by_rate.set(xlabel="learning rate", ylabel=mse)
    by_rate.set_title(f"Error after {comparison.updates:,} updates")

    learning = comparison.against_updates()
    sheet.draw(by_updates, plain(learning))
    by_updates.set(xlabel="updates", ylabel=mse)
    at_best = len(comparison.methods) > 1 or len(learning) < len(comparison.methods[0].rates)
    by_updates.set_title(
        f"Learning at the best rate for {comparison.updates:,} updates"
        if at_best
        else "Learning at each rate"
    )

    if ratios := comparison.ratios():
        sheet.draw_ratios(ratio, plain(ratios))
        ratio.set(
            xlabel="updates",
            ylabel="best MSE over TD's best",
            title="Ratio to TD" if crowded else "Ratio to TD, with 95% intervals",
        )
    else:
        ratio.set_axis_off()
        ratio.text(
            0.5,
            0.5,
            "The ratio to TD needs algo=td and\nanother method, on the same seeds.",
            ha="center",
            color=style.GREY,
        )
    _values(sheet, values, comparison)
    return sheet.finish(f"{comparison.title}; {{seeds}}")


def _values(sheet: Sheet, ax: Axes, comparison: Comparison) -> None:
    table = comparison.values
    truth = table.iloc[:, 0].to_numpy()
    reach = 100 * (np.abs(truth).max() + 1)
    few = len(table) <= _NAMED_STATES
    x = np.arange(len(table)) if few else truth
    diverged = []
    for k, label in enumerate(table.columns[1:]):
        look = {**sheet.look(label), "linestyle": ""}
        look["marker"] = look["marker"] or "."
        shift = 0.6 * ((k + 0.5) / (table.shape[1] - 1) - 0.5) if few else 0
        estimates = table[label].to_numpy()
        shown = np.abs(estimates) <= reach
        ax.plot((x + shift)[shown], estimates[shown], rasterized=not few, **look)
        diverged.append(((x + shift)[~shown], look["color"]))
    if few:
        ax.hlines(truth, x - 0.42, x + 0.42, style.GREY, zorder=0)
        names = [name if len(name) <= 24 else f"{name[:23]}…" for name in map(str, table.index)]
        slanted = sum(map(len, names)) > 50
        ax.set_xticks(x, names, rotation=45 if slanted else 0, ha="right" if slanted else "center")
    else:
        ax.plot(np.sort(truth), np.sort(truth), color=style.GREY, linewidth=0.6)
    sheet.explain("true value", color=style.GREY)
    ax.set(xlabel="state" if few else "true value", ylabel="mean estimate")
    ends = " or ".join(f"{end:,}" for end in sorted({runs.horizon for runs in comparison.methods}))
    ax.set_title(f"Estimates after {ends} updates, at the best rate")
    top = ax.get_ylim()[1]
    ax.set_ylim(top=top)
    for places, colour in diverged:
        sheet.mark(ax, places, top, "x", colour)
