"""Figures 2 to 12 of the paper."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from qtdexp.figures import diagram, style
from qtdexp.figures.panels import Sheet
from qtdexp.stats import curves
from qtdexp.stats.catalog import (
    DEVIATIONS,
    FEW_QUANTILES,
    NINE,
    QTD,
    RARE,
    TD,
    Algo,
    Catalog,
    Problem,
    shared_updates,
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


def mse_against_rate(catalog: Catalog, problems: Sequence[Problem], algo: Algo) -> Figure:
    pairs = [[catalog.find(problem, which) for which in (TD, algo)] for problem in problems]
    updates, sheet = shared_updates(runs for pair in pairs for runs in pair), _sheet(problems)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        sheet.draw(ax, [curves.against_rate(runs, updates) for runs in pair])
    return sheet.finish(f"MSE ± 2 standard errors, {updates:,} updates, {{seeds}}", "learning rate")


def ratio_against_updates(catalog: Catalog, problems: Sequence[Problem], algo: Algo) -> Figure:
    pairs = [[catalog.find(problem, which) for which in (algo, TD)] for problem in problems]
    sheet = _sheet(problems)
    for ax, pair in zip(sheet.axes, pairs, strict=True):
        sheet.draw_ratios(ax, [curves.ratio_against_updates(*pair)])
    return sheet.finish("Best MSE over TD's best, with 95% interval, {seeds}", "updates")


def few_quantiles(catalog: Catalog) -> Figure:
    group = [catalog.find(RARE, algo) for algo in (TD, *(("qtd", m) for m in FEW_QUANTILES[::-1]))]
    updates, sheet = shared_updates(group), Sheet(1, 2, style.COLUMN, 2.1)
    sheet.axes[0].get_gridspec().set_width_ratios([2, 3])  # type: ignore[union-attr]
    diagram.rare_reward(sheet.axes[0], **group[0].setting.env.params)
    sheet.draw(sheet.axes[1], [curves.against_rate(runs, updates) for runs in group])
    sheet.axes[1].set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    return sheet.finish(f"Our MRP and our values of m; {updates:,} updates, {{seeds}}")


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
