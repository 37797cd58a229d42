"""Every method on one problem, whichever it is: the figure for a researcher's own runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.stats.problems import Comparison

_NAMED_STATES = 25


def overview(comparison: Comparison) -> Figure:
    sheet = Sheet(2, 2, style.PAGE, 4.8 + 0.05 * len(comparison.methods))
    by_rate, by_updates, ratio, values = sheet.axes
    sheet.draw(by_rate, comparison.against_rate())
    by_rate.set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    by_rate.set_title(f"after {comparison.updates:,} updates")

    learning = comparison.against_updates()
    sheet.draw(by_updates, learning)
    by_updates.set(xlabel="updates", ylabel="MSE ± 2 standard errors")
    at_best = len(comparison.methods) > 1 or len(learning) < len(comparison.methods[0].rates)
    by_updates.set_title(
        f"at the best rate for {comparison.updates:,} updates" if at_best else "at each rate"
    )

    if ratios := comparison.ratios():
        sheet.draw_ratios(ratio, ratios)
        ratio.set(xlabel="updates", ylabel="best MSE over TD's best", title="with 95% intervals")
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
    return sheet.finish(f"{comparison.setting.problem_label}; {{seeds}}")


def _values(sheet: Sheet, ax: Axes, comparison: Comparison) -> None:
    table = comparison.values
    truth = table.iloc[:, 0].to_numpy()
    reach = 100 * (np.abs(truth).max() + 1)
    few = len(table) <= _NAMED_STATES
    x = np.arange(len(table)) if few else truth
    for k, label in enumerate(table.columns[1:]):
        look = {**sheet.look(label), "linestyle": ""}
        look["marker"] = look["marker"] or "."
        shift = 0.6 * ((k + 0.5) / (table.shape[1] - 1) - 0.5) * few
        estimates = table[label].to_numpy()
        shown = np.abs(estimates) <= reach
        ax.plot((x + shift)[shown], estimates[shown], rasterized=not few, **look)
        sheet.mark(ax, (x + shift)[~shown], truth.max(), "x", look["color"])
    if few:
        ax.hlines(truth, x - 0.42, x + 0.42, style.GREY, zorder=0)
        names = [name if len(name) <= 24 else f"{name[:23]}…" for name in map(str, table.index)]
        slanted = sum(map(len, names)) > 50
        ax.set_xticks(x, names, rotation=45 * slanted, ha="right" if slanted else "center")
    else:
        ax.plot(np.sort(truth), np.sort(truth), color=style.GREY, linewidth=0.6)
    sheet.explain("true value", color=style.GREY)
    ax.set(xlabel="state" if few else "true value", ylabel="mean estimate")
    ax.set_title("at the last update, and its best rate")
