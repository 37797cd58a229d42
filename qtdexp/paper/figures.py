"""The paper's twelve figures. The list is at the end."""

from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.figure import Figure

from qtdexp.comparison import curves
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.figures.views import HEAVY_TAILS
from qtdexp.paper import figure_1, figure_5
from qtdexp.paper.catalog import (
    HEAVY,
    NINE,
    NOISE_LEVELS,
    PQTD,
    QTD,
    QTD1,
    QTD16,
    TD,
    Catalog,
    Environment,
    shared_updates,
    title,
)


def _sheet(environments: Sequence[Environment]) -> Sheet:
    """Nine panels, with a row for each environment and a column for each reward; or one row."""
    rows = len(environments) // 3
    sheet = Sheet.grid(rows, 3, style.column(), 0.75 + 0.95 * rows)
    for k, (ax, environment) in enumerate(zip(sheet.axes, environments, strict=True)):
        if k < 3:
            ax.set_title(title(environment.reward) if rows > 1 else str(environment))
        if k % 3 == 0 and rows > 1:
            ax.set_ylabel(title(environment.env))
    return sheet


def mse_against_rate(environments: Sequence[Environment], method: str, catalog: Catalog) -> Figure:
    found = [catalog.for_figure(environment, [TD, method]) for environment in environments]
    updates, sheet = shared_updates(found), _sheet(environments)
    for ax, comparison in zip(sheet.axes, found, strict=True):
        sheet.draw(ax, [curves.against_rate(entry, updates) for entry in comparison.entries])
    return sheet.finish(f"MSE ± 2 standard errors, {updates:,} updates, {{seeds}}", "learning rate")


def ratio_against_updates(
    environments: Sequence[Environment], method: str, catalog: Catalog
) -> Figure:
    found = [catalog.for_figure(environment, [method, TD]) for environment in environments]
    sheet = _sheet(environments)
    for ax, comparison in zip(sheet.axes, found, strict=True):
        sheet.draw_ratios(ax, [curves.ratio_against_updates(*comparison.entries)])
    return sheet.finish("Best MSE over TD's best, with 95% interval, {seeds}", "updates")


def noise_levels(catalog: Catalog) -> Figure:
    """Little noise gives huge ratios, so the larger deviations have a panel of their own."""
    lines = {}
    for environment in NOISE_LEVELS:
        curve = curves.ratio_against_updates(*catalog.for_figure(environment, [QTD, TD]).entries)
        lines[environment.scale] = curve.named(f"σ = {environment.scale:g}")
    sheet = Sheet.grid(1, 2, style.column(), 2.5)
    sheet.draw_ratios(sheet.axes[0], [curve for scale, curve in lines.items() if scale < 0.3])
    sheet.draw_ratios(sheet.axes[1], [curve for scale, curve in lines.items() if scale >= 0.3])
    sheet.axes[0].set_ylabel("QTD(128)'s best MSE over TD's")
    return sheet.finish("Gaussian cycle, our deviations; 95% intervals, {seeds}", "updates")


def best_rates(catalog: Catalog) -> Figure:
    found = [catalog.for_figure(environment, [TD, QTD]) for environment in NINE]
    sheet = _sheet(NINE)
    for ax, comparison in zip(sheet.axes, found, strict=True):
        sheet.draw(ax, [curves.best_rate_against_updates(entry) for entry in comparison.entries])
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
    11: ("QTD(1) over TD.", partial(ratio_against_updates, NINE, QTD1)),
    12: ("QTD(16) over TD.", partial(ratio_against_updates, NINE, QTD16)),
}
