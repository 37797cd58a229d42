"""How often the interval of QTD(128) over TD covers the truth: python -m bench.coverage FOLDER.

FOLDER holds `experiment=paper`. Its seeds stand for the population, from which samples are drawn.
"""

import sys
from unittest import mock

import numpy as np
from qtdexp.paper.catalog import HEAVY, NINE, QTD, TD, Catalog

from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block
from qtdexp.store.folder import find_results

SAMPLES = 400


def coverage(blocks: list[Block], seeds: int, rng: np.random.Generator) -> float:
    truth, covered = bootstrap.ratio(*blocks).value, 0
    for _ in range(SAMPLES):
        rows = rng.integers(len(blocks[0].seeds), size=seeds)
        found = bootstrap.ratio(*(Block(np.arange(seeds), b.rates, b.errors[rows]) for b in blocks))
        covered += found.low <= truth <= found.high
    return covered / SAMPLES


if __name__ == "__main__":
    catalog, rng = Catalog(find_results(sys.argv[1:])), np.random.default_rng(0)
    for name, environments in (("light tails", NINE), ("t2", HEAVY)):
        found = [catalog.for_claim(environment, [QTD, TD], 1000) for environment in environments]
        pairs = [[entry.block() for entry in comparison.entries] for comparison in found]
        for seeds in (5, 20):
            with mock.patch.object(bootstrap, "MIN_SEEDS", 2):
                shares = [coverage(blocks, seeds, rng) for blocks in pairs]
            print(f"{name}, {seeds} seeds: {np.mean(shares):.1%}, at worst {min(shares):.1%}")
