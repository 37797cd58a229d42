"""QTD(128) against TD over many draws of each environment."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from qtdexp._arrays import Floats, Ints
from qtdexp.stats import compare
from qtdexp.stats.catalog import ENVS, QTD, REWARDS, TD, Catalog, Missing, Problem, shared_updates
from qtdexp.stats.compare import Estimate
from qtdexp.stats.merge import Block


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
    ratios = compare.divide(qtd.errors.min(axis=1), td.errors.min(axis=1))
    won = stats.binomtest(int((ratios < 1).sum()), len(draws))
    wins = Estimate(won.statistic, *won.proportion_ci(method="wilson"))
    by_median = float(compare.divide(*(float(np.median(e, axis=(0, 1)).min()) for _, e in stacks)))
    return Spread(
        problem, draws, ratios, wins, compare.ratio(qtd, td), by_median, len(seeds), updates
    )


def _stack(blocks: list[Block], seeds: Ints) -> tuple[Floats, Floats]:
    """The rates that all have, and the errors: (draws, seeds, rates)."""
    rates = np.array(sorted(set.intersection(*(set(block.rates) for block in blocks))))
    rows = [b.errors[np.ix_(np.isin(b.seeds, seeds), np.isin(b.rates, rates))] for b in blocks]
    return rates, np.array(rows)
