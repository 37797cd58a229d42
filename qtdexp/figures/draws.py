"""The spread of QTD(128) over TD across draws of each environment."""

import numpy as np
from matplotlib.figure import Figure

from qtdexp.figures import style
from qtdexp.figures.style import BLUE, VERMILION
from qtdexp.stats.catalog import Catalog
from qtdexp.stats.draws import spreads


def spread_over_draws(catalog: Catalog) -> Figure:
    found = spreads(catalog)
    figure = style.new_figure(style.COLUMN, 1.1 + 0.22 * len(found))
    ax = figure.subplots()
    # An environment that is far off as a whole gets its range in words, not on the axis.
    near = np.concatenate([[0.5, 2], *(s.ratios for s in found if s.ratios.min() < 10)]).clip(
        1e-3, 1e3
    )
    limits = near.min() / 1.15, near.max() * 1.15
    for y, spread in enumerate(found):
        shown = spread.ratios.clip(*limits)
        rows = y + np.linspace(-0.28, 0.28, len(shown))
        ax.plot(shown, rows, "o", color=BLUE, markersize=1.8, markeredgewidth=0, clip_on=False)
        pooled = np.clip([spread.pooled.low, spread.pooled.value, spread.pooled.high], *limits)
        ax.plot(pooled, [y] * 3, "D-", color=VERMILION, markevery=[1], clip_on=False)
        if len(beyond := spread.ratios[shown != spread.ratios]):
            span = f"{len(beyond)} beyond the axis: {beyond.min():.2g} to {beyond.max():.2g}"
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
            ax.text(limits[1] / 1.15, y, span, ha="right", va="center", fontsize=6, bbox=box)
    ax.axvline(1, color="black", linewidth=0.5, linestyle="--", zorder=0)
    ax.set(
        xscale="log",
        xlim=limits,
        ylim=(len(found) - 0.5, -0.5),
        xlabel="QTD(128)'s best MSE over TD's",
    )
    style.log_ticks(ax.xaxis, *limits, 6)
    ax.set_yticks(range(len(found)), [str(spread.problem) for spread in found])
    wins = ax.secondary_yaxis(1.02)
    wins.set_yticks(range(len(found)), [f"{spread.wins.value:.0%}" for spread in found])
    wins.set_ylabel("draws that QTD wins")
    wins.spines[:].set_visible(False)
    wins.tick_params(length=0)
    figure.legend(
        ax.lines[:2], ["one draw", "pooled, with 95% interval"], loc="outside lower center", ncols=2
    )
    counts = " or ".join(sorted({str(len(spread.draws)) for spread in found}))
    updates = " or ".join(sorted({f"{spread.updates:,}" for spread in found}))
    figure.suptitle(
        f"{counts} draws, {style.seeds_text(s.seeds for s in found)} each, {updates} updates"
    )
    return figure
