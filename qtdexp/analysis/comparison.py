"""Compares methods on one problem. The problem's figures, tables and verdicts all start here."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qtdexp.analysis.ratio import Ratio, ratio
from qtdexp.analysis.runs import Runs
from qtdexp.numerics.bootstrap import MIN_SEEDS
from qtdexp.store.folder import Result
from qtdexp.store.setting import Setting

_FAMILIES = 3  # How many families get a curve, besides the reference.
MOST_CURVES = 10


class LeftOut(NamedTuple):
    """A stored result that takes no part in a comparison, with the reason."""

    problem: str
    method: str
    folder: str
    reason: str

    def __str__(self) -> str:
        return f"{self.method} on {self.problem} ({self.folder}): {self.reason}"


@dataclass(eq=False)
class Comparison:
    """Methods on one problem after one number of updates, each with its seeds and rates."""

    title: str
    updates: int
    methods: list[Runs]
    reference: Runs | None = None  # The denominator of ratios. It need not be in `methods`.
    td: Runs | None = None  # Plain TD, whichever method is the reference.
    absent: list[str] = field(default_factory=list)  # The methods with no run at `updates`.
    named_by_user: bool = False  # Whether the user listed the methods to compare.

    def __post_init__(self) -> None:
        if len({runs.setting.problem_id for runs in self.all_runs}) != 1:
            raise ValueError("only runs on one problem are paired")

    @property
    def all_runs(self) -> list[Runs]:
        if self.reference is None or self.reference in self.methods:
            return self.methods
        return [*self.methods, self.reference]

    @property
    def setting(self) -> Setting:
        """The first method's setting. Use it only for the problem's keys, which all share."""
        return self.methods[0].setting

    @property
    def measure(self) -> str:
        """The name of the error, such as "MSE"."""
        return self.setting.measure.label

    @property
    def heavy_tailed(self) -> bool:
        return self.methods[0].heavy_tailed

    @property
    def trusted_measure(self) -> str:
        """The name of the statistic that conclusions use. See `Ratio.trusted`."""
        return "median error" if self.heavy_tailed else self.measure

    @property
    def results(self) -> list[Result]:
        return [result for runs in self.all_runs for result in runs.results]

    @cached_property
    def ratios(self) -> dict[Runs, Ratio]:
        """Each method's ratio to the reference, if the two share seeds."""
        if self.reference is None:
            return {}
        found = {r: ratio(r, self.reference) for r in self.methods if r is not self.reference}
        return {runs: one for runs, one in found.items() if one is not None}

    def has_interval(self, runs: Runs) -> bool:
        """Whether the method has enough seeds for a confidence interval."""
        return (self.ratios[runs].seeds if runs in self.ratios else len(runs.seeds)) >= MIN_SEEDS

    @cached_property
    def ranking(self) -> list[Runs]:
        """The methods by their ratio, best first. Those with too few seeds come last."""

        def own_error(runs: Runs) -> float:
            if self.heavy_tailed:
                return float(np.median(runs.errors(), axis=0).min())
            return runs.best.mean_error

        scale = own_error(self.reference) if self.reference else np.nan

        def place(runs: Runs) -> tuple[bool, float]:
            paired = self.ratios[runs].trusted.value * scale if runs in self.ratios else np.nan
            return not self.has_interval(runs), paired if paired >= 0 else own_error(runs)

        return sorted(self.methods, key=place)

    def with_curves(self, every: bool = False) -> list[Runs]:
        """Chooses the methods that get a curve: all of them, if the user named them.

        Otherwise: the reference, the best of each of the three leading families (such as QTD at any
        m), and the best of each user-defined family. With `every`, other methods are added, best
        first, until there are ten.
        """
        if self.named_by_user:
            return self.methods
        families: dict[str, Runs] = {}
        for runs in self.ranking:
            if runs is not self.reference:
                families.setdefault(runs.setting.family, runs)
        shown = {*list(families.values())[:_FAMILIES], *filter(None, [self.reference])}
        shown.update(runs for runs in families.values() if not runs.setting.built_in("algo"))
        for runs in [*families.values(), *self.ranking] if every else []:
            if len(shown) < MOST_CURVES:
                shown.add(runs)
        return [runs for runs in self.methods if runs in shown]
