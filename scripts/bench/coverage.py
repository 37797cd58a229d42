"""How often the intervals of QTD over TD cover the truth: python -m bench.coverage FOLDER.

It runs 2,000 seeds into FOLDER. They stand for the population, from which samples are drawn.
"""

import sys
from collections import defaultdict

import numpy as np

import qtdexp
from qtdexp._arrays import Floats
from qtdexp.analysis.problems import problems
from qtdexp.numerics import bootstrap
from qtdexp.store.folder import find_results

SAMPLES, SEEDS = 400, 20
NOISES = ["gaussian", "lognormal", "t2", "pareto"]


def coverage(qtd: Floats, td: Floats, rng: np.random.Generator) -> list[float]:
    """Of the ratio of means, and of the ratio of medians."""
    shares = []
    for centre, best in (
        (np.mean, bootstrap.resampled_best_mean),
        (np.median, bootstrap.resampled_best_median),
    ):
        truth = centre(qtd, axis=0).min() / centre(td, axis=0).min()
        samples = rng.integers(len(td), size=(SAMPLES, SEEDS))
        found = (bootstrap.interval(best(qtd[k]) / best(td[k]), SEEDS) for k in samples)
        shares.append(float(np.mean([one.low <= truth <= one.high for one in found])))
    return shares


if __name__ == "__main__":
    (out,) = sys.argv[1:]
    sweep = "algo=td,qtd", "env=dirichlet,garnet,cycle", "lr_grid.num=20"
    qtdexp.run(*sweep, reward=NOISES, m=16, seeds=2000, out=out)
    by_noise, rng = defaultdict(list), np.random.default_rng(0)
    for problem in problems(find_results([out])):
        td, qtd = (runs.errors() for runs in problem.main.all_runs)
        by_noise[problem.setting.reward.name].append(coverage(qtd, td, rng))
    print("| noise | ratio of means | ratio of medians |\n|---|--:|--:|")
    for noise in NOISES:
        cells = (f"{own.mean():.0%} ({own.min():.0%})" for own in np.transpose(by_noise[noise]))
        print(f"| {noise} | {' | '.join(cells)} |")
