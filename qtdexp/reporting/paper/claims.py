"""The empirical claims of the paper's Sections 3 and 5 and Appendix D, in our words.

The paper's words become numbers in one way throughout: "far" or "poor" is a factor of 2,
"substantial" a factor of 1.25, "comparable" within that factor, "several" at least 2, and
"generally" a majority.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from qtdexp.analysis.curves import Missing
from qtdexp.analysis.runs import Runs
from qtdexp.checks import counted
from qtdexp.reporting.paper import measures
from qtdexp.reporting.paper.measures import Measure
from qtdexp.reporting.paper.results import (
    ENVS,
    HEAVY,
    LONGEST,
    NINE,
    NOISE_LEVELS,
    PQTD,
    QTD,
    QTD1,
    QTD16,
    RARE,
    TD,
    Environment,
    Stored,
    for_claim,
)
from qtdexp.reporting.paper.verdicts import Case, Claim
from qtdexp.store.runs import UPDATES, checkpoints

FAR, NEAR = 2.0, 1.25
FIXED_CYCLE, GAUSSIAN_CYCLE = (
    Environment("cycle", "deterministic"),
    Environment("cycle", "gaussian"),
)
STOCHASTIC = [environment for environment in NINE if environment != FIXED_CYCLE]
RANDOM_MOVES = [environment for environment in NINE if environment.env != "cycle"]
ONWARDS = [updates for updates in checkpoints(LONGEST) if updates >= UPDATES]

Cases = Callable[[Stored], list[Case]]


def _case(label: str, methods: list[Runs], updates: int, measure: Measure) -> Case:
    """Evaluates `measure` on the seeds that all the methods share."""
    seeds = reduce(np.intersect1d, (runs.seeds for runs in methods))
    if not len(seeds):
        raise Missing
    paired = [runs.on_seeds(seeds) for runs in methods]
    basis = f"{counted(len(seeds), 'seed')}, {updates:,} updates"
    if methods[0].heavy_tailed:
        basis += "; by the paper's statistic, the mean, whose interval is not 95% under t2"
    return Case(
        label,
        measure([runs.errors(updates) for runs in paired], [runs.rates for runs in paired]),
        basis,
        at_edge=any(runs.at_edge(updates) for runs in paired),
        runs=tuple(methods),
    )


def _each(
    environments: Sequence[Environment],
    first: str = QTD,
    second: str = TD,
    measure: Measure = measures.best_error,
    at: Sequence[int] = (UPDATES,),
) -> Cases:
    """Compares `first` with `second` in each environment, at each number of updates in `at`."""

    def cases(stored: Stored) -> list[Case]:
        found = []
        for environment in environments:
            methods = for_claim(stored, environment, [first, second], at[-1]).all_runs
            for updates in at:
                label = f"{environment} at {updates:,}" if len(at) > 1 else str(environment)
                found.append(_case(label, methods, updates, measure))
        return found

    return cases


def _steps(steps: Sequence[tuple[Environment, Environment]], method: str) -> Cases:
    """For each pair of environments, divides the second's ratio to TD by the first's."""

    def cases(stored: Stored) -> list[Case]:
        found = []
        for before, after in steps:
            old, new = (for_claim(stored, one, [method, TD], UPDATES) for one in (before, after))
            if old.setting.env.fingerprint != new.setting.env.fingerprint:  # Two MRPs of one name.
                raise Missing
            methods = [*new.all_runs, *old.all_runs]
            found.append(_case(f"{before} → {after}", methods, UPDATES, measures.change))
        return found

    return cases


_claim = partial(Claim, command="qtdexp experiment=paper")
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
        _each([Environment(env, "exponential") for env in ENVS]),
        below=1,
    ),
    _claim(
        "§3",
        "QTD beats TD when only the transitions are random.",
        _OVER_TD,
        _each([Environment(env, "deterministic") for env in ENVS[:2]]),
        below=1,
    ),
    _claim(
        "§3",
        "QTD's lead in the stochastic environments lasts as updates go on.",
        _OVER_TD,
        _each(STOCHASTIC, at=ONWARDS),
        below=1,
    ),
    _claim(
        "§3",
        "Too large a learning rate harms QTD less than TD.",
        "QTD's over TD's rise in MSE at up to 5× the best rate",
        _each(STOCHASTIC, measure=partial(measures.overshoot, factor=5)),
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
        _each(STOCHASTIC, measure=measures.best_rate),
        above=1,
    ),
    _claim(
        "§5.4",
        "PQTD prefers larger learning rates than TD.",
        "best rate over TD's",
        _each(STOCHASTIC, PQTD, measure=measures.best_rate),
        above=1,
    ),
    _claim(
        "§5.4",
        "PQTD generally does better against TD when rewards are noisy.",
        "change in PQTD/TD",
        _steps(
            [(Environment(p.env, "deterministic"), p) for p in NINE if p.reward != "deterministic"],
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
        _each(NINE, QTD1, QTD, measures.halving),
        above=1,
        needed=1,
    ),
]
