"""The empirical claims of the paper's Sections 3 and 5 and Appendix D, in our words.

The paper's words become numbers in one way throughout: "far" or "poor" is a factor of 2,
"substantial" a factor of 1.25, "comparable" within that factor, "several" at least 2, and
"generally" a majority.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from qtdexp.comparison.curves import UPDATES, Missing, shared_updates
from qtdexp.paper.catalog import (
    DEVIATIONS,
    ENVS,
    HEAVY,
    NINE,
    PQTD,
    QTD,
    RARE,
    TD,
    Algo,
    Catalog,
    Problem,
)
from qtdexp.paper.verdicts import Case, Claim
from qtdexp.stats import bootstrap
from qtdexp.stats.bootstrap import Block, Estimate
from qtdexp.store.merge import Runs

FAR, NEAR = 2.0, 1.25
QTD1, QTD16 = ("qtd", 1), ("qtd", 16)
FIXED_CYCLE, GAUSSIAN_CYCLE = Problem("cycle", "deterministic"), Problem("cycle", "gaussian")
STOCHASTIC = [problem for problem in NINE if problem != FIXED_CYCLE]
RANDOM_MOVES = [problem for problem in NINE if problem.env != "cycle"]
NOISE_LEVELS = [Problem("cycle", "gaussian", scale) for scale in DEVIATIONS]

Cases = Callable[[Catalog], list[Case]]


def _blocks(group: Sequence[Runs], updates: int) -> tuple[list[Block], str]:
    blocks = [runs.block(updates) for runs in group]
    seeds = reduce(np.intersect1d, (block.seeds for block in blocks))
    if not len(seeds) or min(len(block.rates) for block in blocks) < 2:
        raise Missing
    return [block.only(seeds) for block in blocks], f"{len(seeds):,} seeds, {updates:,} updates"


def _each(
    problems: Sequence[Problem],
    first: Algo = QTD,
    second: Algo = TD,
    measure: Callable[[Block, Block], Estimate] = bootstrap.ratio,
    onwards: bool = False,
) -> Cases:
    """A case for each problem at 1,000 updates, and with `onwards` at each later checkpoint too."""

    def cases(catalog: Catalog) -> list[Case]:
        found = []
        for problem in problems:
            pair = catalog.find(problem, first), catalog.find(problem, second)
            later = sorted(t for t in set(pair[0].swept) & set(pair[1].swept) if t > UPDATES)
            if onwards and not later:
                raise Missing
            for updates in [shared_updates(pair), *later] if onwards else [shared_updates(pair)]:
                blocks, basis = _blocks(pair, updates)
                label = f"{problem} at {updates:,}" if onwards else str(problem)
                found.append(Case(label, measure(*blocks), basis))
        return found

    return cases


def _steps(steps: Sequence[tuple[Problem, Problem]], algo: Algo) -> Cases:
    """The ratio to TD on the second problem of each step, over that on the first."""

    def cases(catalog: Catalog) -> list[Case]:
        found = []
        for before, after in steps:
            group = [
                catalog.find(problem, which) for problem in (after, before) for which in (algo, TD)
            ]
            (a, b, c, d), basis = _blocks(group, shared_updates(group))
            found.append(
                Case(f"{before} → {after}", bootstrap.ratio_of_ratios((a, b), (c, d)), basis)
            )
        return found

    return cases


def _claim(source: str, text: str, measure: str, cases: Cases, **rule: float) -> Claim:
    needed = int(rule.pop("needed")) if "needed" in rule else None
    return Claim(source, text, measure, cases, "qtdexp experiment=paper", needed=needed, **rule)


_OVER_TD = "QTD(128)/TD"

CLAIMS = [
    _claim(
        "§3",
        "QTD can estimate values better than TD, even in a table.",
        _OVER_TD,
        _each(NINE),
        below=1,
        needed=1,
    ),
    _claim(
        "§3",
        "QTD beats TD under exponential rewards.",
        _OVER_TD,
        _each([Problem(env, "exponential") for env in ENVS]),
        below=1,
    ),
    _claim(
        "§3",
        "QTD beats TD when only the transitions are random.",
        _OVER_TD,
        _each([Problem(env, "deterministic") for env in ENVS[:2]]),
        below=1,
    ),
    _claim(
        "§3",
        "QTD's lead in the stochastic environments lasts as updates go on.",
        _OVER_TD,
        _each(STOCHASTIC, onwards=True),
        below=1,
    ),
    _claim(
        "§3",
        "Too large a learning rate harms QTD less than TD.",
        "QTD's over TD's rise in MSE at up to 5× the best rate",
        _each(STOCHASTIC, measure=partial(bootstrap.overshoot_ratio, factor=5)),
        below=1,
    ),
    _claim(
        "§3",
        "TD is far better on the deterministic cycle.",
        _OVER_TD,
        _each([FIXED_CYCLE]),
        above=FAR,
    ),
    _claim(
        "§5.1",
        "QTD is substantially better under t2 rewards.",
        _OVER_TD,
        _each(HEAVY),
        below=1 / NEAR,
    ),
    _claim(
        "§5.2",
        "With few quantiles, QTD can be poor at every learning rate (our MRP).",
        "QTD(1)/TD",
        _each([RARE], QTD1),
        above=FAR,
    ),
    _claim(
        "§5.2",
        "Many quantiles make QTD comparable to TD again (our MRP).",
        _OVER_TD,
        _each([RARE]),
        below=NEAR,
    ),
    _claim(
        "§5.2, D.3",
        "TD beats QTD(1) in several stochastic environments.",
        "QTD(1)/TD",
        _each(STOCHASTIC, QTD1),
        above=1,
        needed=2,
    ),
    _claim(
        "§5.2, D.3",
        "QTD(16) is comparable to QTD(128).",
        "QTD(16)/QTD(128)",
        _each(STOCHASTIC, QTD16, QTD),
        above=1 / NEAR,
        below=NEAR,
    ),
    _claim(
        "§5.3",
        "QTD beats TD wherever the transitions are random.",
        _OVER_TD,
        _each(RANDOM_MOVES),
        below=1,
    ),
    _claim(
        "§5.3",
        "Gaussian rewards put QTD ahead on the cycle.",
        _OVER_TD,
        _each([GAUSSIAN_CYCLE]),
        below=1,
    ),
    _claim(
        "§5.3",
        "With little reward noise, TD is far better on the cycle.",
        _OVER_TD,
        _each(NOISE_LEVELS[:1]),
        above=FAR,
    ),
    _claim(
        "§5.3",
        "QTD gains on TD steadily as the cycle's noise grows.",
        "change in QTD(128)/TD",
        _steps(list(itertools.pairwise(NOISE_LEVELS)), QTD),
        below=1,
    ),
    _claim(
        "§5.4",
        "QTD prefers larger learning rates than TD.",
        "best rate over TD's",
        _each(STOCHASTIC, measure=bootstrap.rate_ratio),
        above=1,
    ),
    _claim(
        "§5.4",
        "PQTD prefers larger learning rates than TD.",
        "best rate over TD's",
        _each(STOCHASTIC, PQTD, measure=bootstrap.rate_ratio),
        above=1,
    ),
    _claim(
        "§5.4",
        "PQTD generally does better against TD when rewards are noisy.",
        "change in PQTD/TD",
        _steps(
            [(Problem(p.env, "deterministic"), p) for p in NINE if p.reward != "deterministic"],
            PQTD,
        ),
        below=1,
        needed=4,
    ),
    _claim(
        "§5.4",
        "PQTD is generally worse than QTD.",
        "PQTD(128)/QTD(128)",
        _each(STOCHASTIC, PQTD, QTD),
        above=1,
        needed=5,
    ),
    _claim(
        "§5.4",
        "TD beats PQTD in several stochastic environments.",
        "PQTD(128)/TD",
        _each(STOCHASTIC, PQTD),
        above=1,
        needed=2,
    ),
    _claim(
        "D.3",
        "QTD(128) beats TD in every stochastic environment.",
        _OVER_TD,
        _each(STOCHASTIC),
        below=1,
    ),
    _claim(
        "D.3",
        "QTD(16) beats TD in every stochastic environment.",
        "QTD(16)/TD",
        _each(STOCHASTIC, QTD16),
        below=1,
    ),
    _claim(
        "D.3",
        "In some environment QTD(1) is no worse than QTD(128).",
        "QTD(1)/QTD(128)",
        _each(NINE, QTD1, QTD),
        below=1,
        needed=1,
    ),
    _claim(
        "D.3",
        "QTD(1) beats QTD(128) on the Gaussian cycle.",
        "QTD(1)/QTD(128)",
        _each([GAUSSIAN_CYCLE], QTD1, QTD),
        below=1,
    ),
    _claim(
        "D.3",
        "The grid's coarseness shows in some of QTD(1)'s curves.",
        "QTD(1)'s over QTD(128)'s loss from halving the grid",
        _each(NINE, QTD1, QTD, bootstrap.grid_ratio),
        above=1,
        needed=1,
    ),
]
