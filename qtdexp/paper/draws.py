"""QTD(128) against TD over many draws of each environment."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from qtdexp._arrays import Bools, Floats
from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.curves import Missing
from qtdexp.comparison.entry import Entry, on_grid
from qtdexp.figures import style
from qtdexp.figures.panels import Sheet
from qtdexp.figures.style import BLUE, VERMILION
from qtdexp.paper.catalog import ENVS, QTD, REWARDS, TD, Catalog, Environment, shared_updates
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block, Estimate
from qtdexp.stats.edge import open_side
from qtdexp.stats.over_draws import share_of_wins

_PLENTY = 100  # Of seeds a draw: beyond these, more draws count for more than more seeds.


@dataclass(frozen=True)
class Spread:
    environment: Environment
    comparisons: list[Comparison]  # One a draw, all with the same seeds, rates and updates.
    ratios: Floats  # Of each draw, with both methods tuned for that draw.
    at_edge: Bools  # Of each of those.
    wins: Estimate  # The share of draws with a ratio below 1, with Wilson's interval.
    pooled: Estimate  # With one rate a method for all draws. The bootstrap resamples draws.
    pooled_at_edge: bool
    by_median: float  # The same with the median error of all runs, which t2 cannot upset.

    @property
    def seeds(self) -> int:
        return len(self.comparisons[0].entries[0].seeds)

    @property
    def updates(self) -> int:
        return self.comparisons[0].updates


class _Design(NamedTuple):
    seeds: tuple[int, ...]
    rates: tuple[tuple[float, ...], ...]  # Of each method.
    updates: int


@lru_cache(maxsize=1)
def spreads(catalog: Catalog) -> list[Spread]:
    environments = [Environment(env, reward) for env in ENVS for reward in (*REWARDS, "t2")]
    found = {environment: _alike_draws(catalog, environment) for environment in environments}
    return [_spread(environment, draws) for environment, draws in found.items() if draws]


def _alike_draws(catalog: Catalog, environment: Environment) -> list[Comparison]:
    """Every draw that can be cut to the design with the most work behind it, if two can."""
    own, designs = [], Counter[_Design]()
    for draw in catalog.draws(environment) if len(catalog.draws(environment)) > 1 else []:
        with suppress(Missing):
            comparison = catalog.best_available(environment, [QTD, TD], draw)
            qtd, td = comparison.entries
            if len(seeds := np.intersect1d(qtd.seeds, td.seeds)):
                own.append(comparison)
                rates = tuple(qtd.rates), tuple(td.rates)
                designs[_Design(tuple(seeds), rates, shared_updates([comparison]))] += 1

    def work(design: _Design) -> tuple[int, int]:
        return designs[design] * min(len(design.seeds), _PLENTY) * design.updates, len(design.seeds)

    for design in sorted(designs, key=work, reverse=True):
        alike = [cut for comparison in own if (cut := _cut(comparison, design))]
        if len(alike) > 1:
            return alike
    return []


def _cut(comparison: Comparison, design: _Design) -> Comparison | None:
    entries, seeds = [], np.array(design.seeds)
    for entry, rates in zip(comparison.entries, design.rates, strict=True):
        whole = on_grid(entry.runs, design.updates, np.array(rates))
        if whole is None or not np.isin(seeds, whole.seeds).all():
            return None
        entries.append(whole.on_seeds(seeds))
    return Comparison(comparison.title, design.updates, entries)


def _spread(environment: Environment, draws: list[Comparison]) -> Spread:
    methods = [[draw.entries[k] for draw in draws] for k in range(2)]
    qtd, td = map(_pooled, methods)
    ratios = bootstrap.divide(qtd.errors.min(axis=1), td.errors.min(axis=1))
    medians = (
        np.median([e.block().errors for e in entries], axis=(0, 1)).min() for entries in methods
    )
    sides = [
        open_side(
            group[0].rates, np.mean([e.history() for e in group], axis=0), group[0].runs.rate_limit
        )
        for group in methods
    ]
    return Spread(
        environment,
        draws,
        ratios,
        np.array([any(entry.at_edge() for entry in draw.entries) for draw in draws]),
        share_of_wins(ratios),
        bootstrap.ratio(qtd, td),
        any(sides),
        float(bootstrap.divide(*medians)),
    )


def _pooled(entries: list[Entry]) -> Block:
    """A draw, with its MSE, plays the part of a seed."""
    mse = np.array([entry.block().mean_error for entry in entries])
    return Block(np.arange(len(entries)), entries[0].rates, mse)


def draw(catalog: Catalog) -> Figure:
    if not (found := spreads(catalog)):
        raise Missing
    catalog.shown += [e for spread in found for draw in spread.comparisons for e in draw.entries]
    sheet = Sheet.grid(1, 1, style.column(), 1.5 + 0.2 * len(found))
    (ax,) = sheet.axes
    sheet.explain("one draw", color=BLUE, marker="o", linestyle="")
    sheet.explain("pooled, with 95% interval", color=VERMILION, marker="D")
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
        sheet.ring(ax, shown[spread.at_edge], rows[spread.at_edge], BLUE)
        if spread.pooled_at_edge:
            sheet.ring(ax, pooled[1:2], np.array([y]), VERMILION)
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
    ax.set_yticks(range(len(found)), [str(spread.environment) for spread in found])
    wins = style.right_labels(ax, [f"{spread.wins.value:.0%}" for spread in found])
    wins.set_ylabel("draws that QTD wins")
    counts = " or ".join(map(str, sorted({len(spread.comparisons) for spread in found})))
    seeds = " or ".join(f"{count:,}" for count in sorted({spread.seeds for spread in found}))
    updates = " or ".join(f"{count:,}" for count in sorted({spread.updates for spread in found}))
    title = f"{counts} draws, {seeds} seeds each, {updates} updates"
    if min(len(spread.comparisons) for spread in found) < bootstrap.MIN_SEEDS:
        title += f" (a pooled interval needs {bootstrap.MIN_SEEDS} draws)"
    return sheet.finish(title)
