"""QTD(128) against TD over many draws of each environment."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from qtdexp._arrays import Floats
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
    qtd, td = (
        _by_draw(draws, half, seeds) for half in (blocks[: len(draws)], blocks[len(draws) :])
    )
    if qtd is None or td is None:
        return None
    catalog.used |= {runs.setting.id for runs in every}
    ratios = compare.divide(qtd.errors.min(axis=1), td.errors.min(axis=1))
    won = stats.binomtest(int((ratios < 1).sum()), len(draws))
    wins = Estimate(won.statistic, *won.proportion_ci(method="wilson"))
    return Spread(problem, draws, ratios, wins, compare.ratio(qtd, td), len(seeds), updates)


def _by_draw(draws: list[int], blocks: list[Block], seeds: Floats) -> Block | None:
    """A block in which a draw, with its MSE, plays the part of a seed."""
    rates = np.array(sorted(set.intersection(*(set(block.rates) for block in blocks))))
    if not len(seeds) or not len(rates):
        return None
    rows = [b.errors[np.ix_(np.isin(b.seeds, seeds), np.isin(b.rates, rates))] for b in blocks]
    return Block(np.array(draws), rates, np.mean(rows, axis=1))
