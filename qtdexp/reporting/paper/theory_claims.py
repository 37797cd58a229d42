"""Checks the paper's theoretical claims on the stored fixed points of its own problems."""

from collections.abc import Callable, Iterator

from qtdexp.analysis.solved import SolvedProblem, fixed_points
from qtdexp.numerics.bootstrap import Estimate, divide
from qtdexp.reporting.paper.claims import GAUSSIAN_CYCLE, STOCHASTIC, Cases
from qtdexp.reporting.paper.results import (
    HEAVY,
    NINE,
    NOISE_LEVELS,
    RARE,
    Stored,
    environment_of,
    problem_title,
)
from qtdexp.reporting.paper.verdicts import Case, Claim
from qtdexp.theory.bounds import NAMES
from qtdexp.theory.fixed_point import ACCURACY

COMMAND = "qtdexp-theory experiment=theory"

Numbers = Iterator[tuple[str, float]]


def _over_problems(numbers: Callable[[SolvedProblem], Numbers]) -> Cases:
    def cases(stored: Stored) -> list[Case]:
        results = [r for one in (*NINE, *HEAVY, *NOISE_LEVELS, RARE) for r in stored.get(one, [])]
        return [
            Case(f"{problem.title}, {label}", Estimate.exact(value))
            for problem in fixed_points(results, problem_title)
            for label, value in numbers(problem)
        ]

    return cases


def _share_of_bound(name: str) -> Cases:
    def numbers(problem: SolvedProblem) -> Numbers:
        for m, one in problem.of("qtd").items():
            if not one.bounds.reason[name]:
                yield f"m={m}", one.bias / (one.bounds.bound[name] + 2 * one.accuracy)

    return _over_problems(numbers)


def _shrinkage(heavy: bool) -> Cases:
    """Divides the bias at the largest m, at least 64, by the worst at m ≤ 4.

    This stands in for the limit, which no finite m can prove.
    """

    def numbers(problem: SolvedProblem) -> Numbers:
        by_m = problem.of("qtd")
        early = max((one.bias for m, one in by_m.items() if m <= 4), default=0)
        if (problem.setting.reward.name == "t2") == heavy and early and max(by_m) >= 64:
            yield f"m={max(by_m)}", by_m[max(by_m)].bias / early

    return _over_problems(numbers)


def _cycle_bias(algo: str, only: int | None = None) -> Cases:
    def numbers(problem: SolvedProblem) -> Numbers:
        if environment_of(problem.setting) == GAUSSIAN_CYCLE:
            for m, one in problem.of(algo).items():
                if only in (None, m):
                    yield f"m={m}", float(one.bounds.bias.iloc[0])

    return _over_problems(numbers)


def _variance_ratio(problem: SolvedProblem) -> Numbers:
    qtd, pqtd = problem.of("qtd").get(128), problem.of("pqtd").get(128)
    if qtd and pqtd and environment_of(problem.setting) in STOCHASTIC:
        yield "m=128", float(divide(pqtd.updates.variance[0], qtd.updates.variance[0]))


_VANISHES = "bias at the largest m over the worst at m ≤ 4"

CLAIMS = [
    *(
        Claim(
            name,
            f"QTD's bias is within the bound of {name}.",
            "bias/bound",
            _share_of_bound(name),
            COMMAND,
            below=1,
        )
        for name in NAMES
    ),
    Claim(
        "Proposition 4.4",
        "QTD's bias vanishes as m grows.",
        _VANISHES,
        _shrinkage(False),
        COMMAND,
        below=0.1,
        refutable=False,
    ),
    Claim(
        "Proposition 4.4",
        "QTD's bias vanishes under t2 rewards too.",
        _VANISHES,
        _shrinkage(True),
        COMMAND,
        below=0.1,
        refutable=False,
    ),
    Claim(
        "§5.4",
        "QTD has no bias on the Gaussian cycle.",
        "bias",
        _cycle_bias("qtd"),
        COMMAND,
        below=ACCURACY,
    ),
    Claim(
        "§5.4",
        "PQTD has no bias on the Gaussian cycle.",
        "bias",
        _cycle_bias("pqtd"),
        COMMAND,
        below=ACCURACY,
    ),
    Claim(
        "D.3",
        "QTD(1) has no bias on the Gaussian cycle.",
        "bias",
        _cycle_bias("qtd", 1),
        COMMAND,
        below=ACCURACY,
    ),
    Claim(
        "§5.4",
        "At their fixed points, PQTD's updates vary several times more than QTD's.",
        "PQTD's variance over QTD's",
        _over_problems(_variance_ratio),
        COMMAND,
        above=2,
    ),
]
