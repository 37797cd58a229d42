"""QTD(128) against TD over many draws of each environment."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from qtdexp._arrays import Floats, Ints
from qtdexp.comparison.curves import Missing, shared_updates
from qtdexp.figures import style
from qtdexp.figures.style import BLUE, VERMILION
from qtdexp.paper.catalog import ENVS, QTD, REWARDS, TD, Catalog, Problem
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block, Estimate


@dataclass(frozen=True)
class Spread:
    problem: Problem
    draws: list[int]
    ratios: Floats  # Of each draw, with both methods tuned for that draw.
    wins: Estimate  # The share of draws with a ratio below 1, with Wilson's interval.
    pooled: Estimate  # With one rate a method for all draws. The bootstrap resamples draws.
    by_median: float  # The same with the median error of all runs, which t2 cannot upset.
    seeds: int
    updates: int


@cache
def spreads(catalog: Catalog) -> list[Spread]:
    problems = [Problem(env, reward) for env in ENVS for reward in (*REWARDS, "t2")]
    found = [spread for problem in problems if (spread := _spread(catalog, problem))]
    if not found:
        raise Missing
    return found


def _spread(catalog: Catalog, problem: Problem) -> Spread | None:
    methods = [catalog.draws(problem, algo) for algo in (QTD, TD)]
    draws = sorted(methods[0].keys() & methods[1].keys())
    if len(draws) < 2:
        return None
    every = [method[draw] for method in methods for draw in draws]
    updates = shared_updates(every)
    blocks = [runs.block(updates) for runs in every]
    # A draw with more seeds or rates than the others gives only those that all have.
    seeds = np.array(sorted(set.intersection(*(set(block.seeds) for block in blocks))))
    stacks = [_stack(half, seeds) for half in (blocks[: len(draws)], blocks[len(draws) :])]
    if not all(errors.size for _, errors in stacks):
        return None
    catalog.used |= {runs.setting.id for runs in every}
    # In these blocks a draw, with its MSE, plays the part of a seed.
    qtd, td = (Block(np.array(draws), rates, errors.mean(axis=1)) for rates, errors in stacks)
    ratios = bootstrap.divide(qtd.errors.min(axis=1), td.errors.min(axis=1))
    won = stats.binomtest(int((ratios < 1).sum()), len(draws))
    wins = Estimate(won.statistic, *won.proportion_ci(method="wilson"))
    by_median = float(
        bootstrap.divide(*(float(np.median(e, axis=(0, 1)).min()) for _, e in stacks))
    )
    return Spread(
        problem, draws, ratios, wins, bootstrap.ratio(qtd, td), by_median, len(seeds), updates
    )


def _stack(blocks: list[Block], seeds: Ints) -> tuple[Floats, Floats]:
    """The rates that all have, and the errors: (draws, seeds, rates)."""
    rates = np.array(sorted(set.intersection(*(set(block.rates) for block in blocks))))
    rows = [b.errors[np.ix_(np.isin(b.seeds, seeds), np.isin(b.rates, rates))] for b in blocks]
    return rates, np.array(rows)


def draw(catalog: Catalog) -> Figure:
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
