"""The paper's twelve figures. The list is at the end."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from qtdexp.comparison import curves
from qtdexp.comparison.curves import shared_updates
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.figures.problem import HEAVY_TAILS
from qtdexp.paper import figure_1, figure_5
from qtdexp.paper.catalog import (
    DEVIATIONS,
    HEAVY,
    NINE,
    PQTD,
    QTD,
    TD,
    Algo,
    Catalog,
    Problem,
    title,
)


def _sheet(problems: Sequence[Problem]) -> Sheet:
    """Nine panels, with a row for each environment and a column for each reward; or one row."""
    rows = len(problems) // 3
    sheet = Sheet(rows, 3, style.COLUMN, 0.75 + 0.95 * rows)
    for k, (ax, problem) in enumerate(zip(sheet.axes, problems, strict=True)):
        if k < 3:
            ax.set_title(title(problem.reward) if rows > 1 else str(problem))
        if k % 3 == 0 and rows > 1:
            ax.set_ylabel(title(problem.env))
    return sheet


def mse_against_rate(problems: Sequence[Problem], algo: Algo, catalog: Catalog) -> Figure:
    pairs = [[catalog.find(problem, which) for which in (TD, algo)] for problem in problems]
    updates, sheet = shared_updates(runs for pair in pairs for runs in pair), _sheet(problems)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        sheet.draw(ax, [curves.against_rate(runs, updates) for runs in pair])
    return sheet.finish(f"MSE ± 2 standard errors, {updates:,} updates, {{seeds}}", "learning rate")


def ratio_against_updates(problems: Sequence[Problem], algo: Algo, catalog: Catalog) -> Figure:
    pairs = [[catalog.find(problem, which) for which in (algo, TD)] for problem in problems]
    sheet = _sheet(problems)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        sheet.draw_ratios(ax, [curves.ratio_against_updates(*pair)])
    return sheet.finish("Best MSE over TD's best, with 95% interval, {seeds}", "updates")


def noise_levels(catalog: Catalog) -> Figure:
    problems = [Problem("cycle", "gaussian", scale) for scale in DEVIATIONS]
    pairs = [[catalog.find(problem, algo) for algo in (QTD, TD)] for problem in problems]
    lines = [
        curves.ratio_against_updates(*pair).named(f"σ = {scale:g}")
        for pair, scale in zip(pairs, DEVIATIONS, strict=True)
    ]
    sheet = Sheet(1, 1, style.COLUMN, 2.5)
    sheet.draw_ratios(sheet.axes[0], lines)
    sheet.axes[0].set_ylabel("QTD(128)'s best MSE over TD's")
    return sheet.finish("Gaussian cycle, our deviations; 95% intervals, {seeds}", "updates")


def best_rates(catalog: Catalog) -> Figure:
    pairs = [[catalog.find(problem, algo) for algo in (TD, QTD)] for problem in NINE]
    sheet = _sheet(NINE)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        sheet.draw(ax, [curves.best_rate_against_updates(runs) for runs in pair])
    return sheet.finish("Best learning rate, and those not clearly worse, {seeds}", "updates")


FIGURES: dict[int, tuple[str, Callable[[Catalog], Figure]]] = {
    1: ("A return distribution, QTD(5)'s learnt quantiles, and one update.", figure_1.draw),
    2: ("TD and QTD(128) against learning rate.", partial(mse_against_rate, NINE, QTD)),
    3: ("QTD(128) over TD. Below 1, QTD is better.", partial(ratio_against_updates, NINE, QTD)),
    4: (
        f"QTD(128) over TD under t2 rewards. {HEAVY_TAILS}",
        partial(ratio_against_updates, HEAVY, QTD),
    ),
    5: ("Few quantiles miss a rare reward. The MRP and the values of m are ours.", figure_5.draw),
    6: ("QTD(128) over TD as reward noise grows. The deviations are ours.", noise_levels),
    7: ("TD and PQTD(128) against learning rate.", partial(mse_against_rate, NINE, PQTD)),
    8: ("PQTD(128) over TD.", partial(ratio_against_updates, NINE, PQTD)),
    9: ("The best learning rates, with the band of Appendix D.1.", best_rates),
    10: (f"TD and QTD(128) under t2 rewards. {HEAVY_TAILS}", partial(mse_against_rate, HEAVY, QTD)),
    11: ("QTD(1) over TD.", partial(ratio_against_updates, NINE, ("qtd", 1))),
    12: ("QTD(16) over TD.", partial(ratio_against_updates, NINE, ("qtd", 16))),
}
