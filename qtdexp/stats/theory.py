"""Stored results of `qtdexp-theory`, gathered by problem."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from qtdexp.setting import Setting
from qtdexp.stats import curves
from qtdexp.stats.catalog import Catalog, Missing, problem_title
from qtdexp.stats.curves import Curve
from qtdexp.store.folder import Result
from qtdexp.theory import analysis

_SETTLING_RATE = 0.3


@dataclass
class Solved:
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
    def accuracy(self) -> float:
        return float(self.bounds.accuracy.iloc[0])

    @property
    def bias(self) -> float:
        """At worst. A bias below the solver's accuracy is 0."""
        bias = float(self.bounds.bias.iloc[0])
        return bias if bias > self.accuracy else 0.0

    @property
    def floor(self) -> float:
        """No fixed point has a lower error than this."""
        bias = self.result.read("bias")
        nearest = np.clip(0, bias["lower_bias"], bias["upper_bias"])
        return float(np.square(nearest * (np.abs(nearest) > self.accuracy)).mean())


@dataclass
class Study:
    """All that is solved for one problem, in order of m."""

    solved: list[Solved]

    @property
    def setting(self) -> Setting:
        return self.solved[0].setting

    @property
    def title(self) -> str:
        return problem_title(self.setting)

    def of(self, algo: str) -> dict[int, Solved]:
        return {one.setting.m: one for one in self.solved if one.setting.algo.name == algo}

    def bias_curves(self) -> list[Curve]:
        found = []
        for algo in ("qtd", "pqtd"):
            if by_m := self.of(algo):
                bias = np.array([one.bias for one in by_m.values()])
                found.append(Curve(algo.upper(), np.array(list(by_m), float), bias))
        return found

    def bound_curves(self) -> list[Curve]:
        table = pd.DataFrame({m: one.bounds.bound for m, one in self.of("qtd").items()}).dropna()
        return [
            Curve(str(name), row.index.to_numpy(float), row.to_numpy())
            for name, row in table.iterrows()
        ]

    def update_curves(self, column: str) -> list[Curve]:
        """For each algorithm, at its largest m."""
        last = [by_m[max(by_m)] for algo in ("td", "qtd", "pqtd") if (by_m := self.of(algo))]
        return [
            Curve(
                one.setting.method_label,
                one.updates.distance.to_numpy(),
                one.updates[column].to_numpy(),
                foot=1e-4,
                baseline=one.setting.algo.name == "td",
            )
            for one in last
        ]

    def floors(self, catalog: Catalog) -> list[tuple[Curve, float]]:
        """Each simulated quantile method's learning curve, and the floor of its fixed points.

        The rate is held fixed. One tuned anew at each count would stop a biased run on its way past
        the true value, and so say nothing of where it ends.
        """
        simulated = {runs.setting.id: runs for runs in catalog.runs}
        found = []
        for one in self.solved:
            if one.setting.m and (runs := simulated.get(one.setting.id)):
                rates = runs.block(runs.horizon).rates
                rate = rates[np.abs(np.log(rates / _SETTLING_RATE)).argmin()]
                found.append((replace(curves.against_updates(runs, rate), median=None), one.floor))
        return found


@cache
def studies(catalog: Catalog) -> list[Study]:
    solved = {r.setting.id: Solved(r) for r in catalog.results if r.kind == analysis.KIND}
    if not solved:
        raise Missing
    groups = defaultdict(list)
    for one in sorted(solved.values(), key=lambda one: one.setting.m):
        groups[one.setting.problem_id].append(one)
    return sorted(map(Study, groups.values()), key=lambda study: study.setting.problem_label)
