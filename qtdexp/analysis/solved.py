"""Reads the fixed points that `qtdexp-theory` stored, and groups them by problem."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from qtdexp.analysis import curves, loose
from qtdexp.analysis.curves import Curve, Point
from qtdexp.analysis.scores import Scores
from qtdexp.store.folder import Result
from qtdexp.store.merge import by_setting
from qtdexp.store.runs import THEORY
from qtdexp.store.setting import Setting

_SETTLING_RATE = 0.3  # In units of the rewards' size.


@dataclass
class Solved:
    """One method's fixed points on one problem, with their bias and its bounds."""

    result: Result

    @property
    def setting(self) -> Setting:
        return self.result.setting

    @cached_property
    def bounds(self) -> pd.DataFrame:
        return pd.DataFrame(self.result.read("bounds")).set_index("name")

    @cached_property
    def updates(self) -> pd.DataFrame:
        return pd.DataFrame(self.result.read("updates"))

    @property
    def bounded(self) -> bool:
        """Whether any bound applies."""
        return bool(self.bounds.bound.notna().any())

    @property
    def accuracy(self) -> float:
        return float(self.bounds.accuracy.iloc[0])

    @property
    def bias(self) -> float:
        """The worst-case bias. One below the solver's accuracy counts as 0."""
        bias = float(self.bounds.bias.iloc[0])
        return bias if bias > self.accuracy else 0.0

    @property
    def reward_size(self) -> float:
        """The root mean square of the mean rewards or the noise's scale, whichever is larger."""
        mrp = self.result.read("mrp")
        size = np.sqrt(np.average(mrp["reward"] ** 2, weights=mrp["probability"]))
        return max(float(size), self.setting.scale) or 1.0

    @property
    def floor(self) -> float:
        """A lower bound on the MSE of any fixed point."""
        bias = self.result.read("bias")
        nearest = np.clip(0, bias["lower_bias"], bias["upper_bias"])
        return float(np.square(nearest * (np.abs(nearest) > self.accuracy)).mean())


@dataclass
class SolvedProblem:
    """The fixed points of all methods on one problem, in order of m."""

    solved: list[Solved]
    title: str
    simulated: dict[str, list[Result]]  # By setting.

    @property
    def setting(self) -> Setting:
        return self.solved[0].setting

    @property
    def results(self) -> list[Result]:
        return [one.result for one in self.solved]

    def of(self, algo: str) -> dict[int, Solved]:
        """Returns one algorithm's fixed points, by m."""
        return {one.setting.m: one for one in self.solved if one.setting.algo.name == algo}

    @property
    def algorithms(self) -> list[str]:
        """The algorithms in order: those without quantiles, those with a bound, the rest."""
        order = {one.setting.algo.name: (one.setting.m > 0, not one.bounded) for one in self.solved}
        return sorted(order, key=lambda algo: (order[algo], algo))

    def bias_curves(self) -> list[Curve]:
        found = []
        for algo in self.algorithms:
            if by_m := {m: one.bias for m, one in self.of(algo).items() if m}:
                m, bias = np.array(list(by_m.items()), float).T
                found.append(Curve(algo.upper(), m, bias))
        return found

    def bound_curves(self) -> list[Curve]:
        table = pd.DataFrame(
            {one.setting.m: one.bounds.bound for one in self.solved if one.bounded}
        ).dropna()
        return [
            Curve(str(name), row.index.to_numpy(float), row.to_numpy())
            for name, row in table.iterrows()
        ]

    def update_curves(self, column: str) -> list[Curve]:
        """Returns an update statistic at the first, second, … distance from the fixed point.

        There is a curve for each algorithm, at its largest m.
        """
        last = [by_m[max(by_m)] for by_m in map(self.of, self.algorithms)]
        return [
            Curve(
                one.setting.method_name,
                np.arange(len(one.updates), dtype=float),
                one.updates[column].to_numpy(),
                axis_min=1e-4,
            )
            for one in last
        ]

    def floors(self) -> list[tuple[Curve, float, float]]:
        """Returns (learning curve, `Solved.floor`, rate) for each simulated quantile method.

        The rate is held fixed. Tuning it at each checkpoint would catch a biased run on its way
        past the true value, and so say nothing of where the run ends.
        """
        found = []
        for one in self.solved:
            if one.setting.m and (stored := self.simulated.get(one.setting.id)):
                lengths = filter(None, (loose.choose(stored, end) for end in loose.ends(stored)))
                runs = max(lengths, key=lambda runs: runs.errors().size * runs.updates)
                wanted = _SETTLING_RATE * one.reward_size
                rate = runs.rates[np.abs(np.log(runs.rates / wanted)).argmin()]
                points = [
                    Point(t, Scores([[runs]], updates=t, rate=rate)) for t in runs.checkpoints[1:]
                ]
                found.append((curves.of_errors(runs.name, points), one.floor, rate))
        return found


def fixed_points(results: Sequence[Result], title: Callable[[Setting], str]) -> list[SolvedProblem]:
    solved = {r.setting.id: Solved(r) for r in results if r.kind == THEORY}
    simulated, groups = by_setting(results), defaultdict(list)
    for one in sorted(solved.values(), key=lambda one: one.setting.m):
        groups[one.setting.problem_id].append(one)
    found = (SolvedProblem(group, title(group[0].setting), simulated) for group in groups.values())
    return sorted(found, key=lambda problem: problem.setting.problem_label)
