"""All that `qtdexp-theory` computes for one setting, as the tables that it stores."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtdexp import built_in, checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm, FixedPoint
from qtdexp.algorithms.quantiles import levels
from qtdexp.checks import InputError
from qtdexp.noise.check import check_cdf
from qtdexp.running.config.components import Spec
from qtdexp.running.config.schema import Config
from qtdexp.store import runs
from qtdexp.store.folder import Columns
from qtdexp.store.setting import Setting, short_hash
from qtdexp.theory import bounds, fixed_point, updates
from qtdexp.theory.fixed_point import FixedPoints

KIND = "theory"
VERSION = 1  # Part of a result's identity. Raise it when any of these numbers changes.


@dataclass(frozen=True)
class Analysis:
    spec: Spec
    tolerance: float | None

    def __post_init__(self) -> None:
        algorithm, mrp = self.spec.algorithm, self.spec.mrp
        if not solves_for(type(algorithm)):
            names = (name for name, kind in built_in.factories("algo").items() if solves_for(kind))
            checks.refuse(
                "algo", self.spec.setting.algo.name, f"one of {', '.join(names)} in qtdexp-theory"
            )
        for key, plain in algorithm._unlabelled:
            if getattr(algorithm, key) != plain:
                checks.refuse(f"algo.{key}", getattr(algorithm, key), f"{plain:g} in qtdexp-theory")
        check_plain(self.spec.setting)
        if self.m > self.largest_m:
            raise InputError(f"m={self.m}: must be at most {self.largest_m:,} to solve this MRP")
        if self.spec.setting.gamma > fixed_point.MAX_GAMMA:
            checks.refuse(
                "gamma",
                self.spec.setting.gamma,
                f"at most {fixed_point.MAX_GAMMA} in qtdexp-theory: its solver and its bounds "
                "rest on a contraction by gamma, and there is none at 1",
            )
        checks.number(
            "the largest |reward|", float(np.abs(mrp.reward).max()), 0, fixed_point.MAX_SIZE
        )
        checks.number("reward.scale", mrp.noise.scale, 0, fixed_point.MAX_SIZE)
        if mrp.noise.scale:
            check_cdf(mrp.noise)

    @property
    def name(self) -> str:
        setting = self.spec.setting
        return f"theory-{setting.stem}-{short_hash(setting.id, self.tolerance, VERSION)[:8]}"

    @property
    def algorithm(self) -> Algorithm:
        assert isinstance(self.spec.algorithm, Algorithm)
        return self.spec.algorithm

    @property
    def m(self) -> int:
        return len(self.algorithm.initial())

    @property
    def largest_m(self) -> int:
        return min(fixed_point.largest_m(self.spec.mrp, not self.is_qtd), checks.MAX_QUANTILES)

    @property
    def is_qtd(self) -> bool:
        return self.spec.algorithm._fixed_point == "quantiles"

    @property
    def is_td(self) -> bool:
        return self.spec.algorithm._fixed_point == "mean"

    @cached_property
    def _truth(self) -> Floats:
        return self.spec.mrp.true_values(self.spec.setting.gamma)

    def tables(self) -> dict[str, Columns]:
        mrp, points = self.spec.mrp, self._solve(self.m)
        names, truth = mrp.names[mrp.occupied], self._truth[mrp.occupied]
        lower, upper = points.lower[mrp.occupied], points.upper[mrp.occupied]
        tau = [np.nan] if self.is_td else levels(self.m)
        tables: dict[str, Columns] = {
            "fixed_point": {
                **runs.product(state=names, tau=np.asarray(tau)),
                "lower": lower.ravel(),
                "upper": upper.ravel(),
            },
            "bias": {
                "state": names,
                "true_value": truth,
                "lower_bias": lower.mean(axis=1) - truth,
                "upper_bias": upper.mean(axis=1) - truth,
            },
            "bounds": self._bounds(points),
            "updates": self._updates(points.lower),
            "mrp": runs.mrp_table(mrp),
        }
        if self.tolerance is not None:
            tables["search"] = self._search(self.tolerance, points)
        return tables

    def _solve(self, m: int) -> FixedPoints:
        if self.is_td:
            return FixedPoints(self._truth[:, None], self._truth[:, None])
        return fixed_point.solve(self.spec.mrp, self.spec.setting.gamma, m, not self.is_qtd)

    def _bounds(self, points: FixedPoints) -> Columns:
        found = dict.fromkeys(bounds.NAMES, bounds.Bound(reason="it is a result about QTD"))
        if self.is_qtd:
            found = bounds.bounds(self.spec.mrp, self.spec.setting.gamma, self.m)
        columns = {
            "name": list(found),
            "bias": [points.bias(self._truth)] * len(found),
            "accuracy": [points.accuracy(self.spec.setting.gamma)] * len(found),
            "bound": [bound.value for bound in found.values()],
            "reason": [bound.reason for bound in found.values()],
        }
        return runs.labelled(self.spec.setting, columns)

    def _updates(self, theta: Floats) -> Columns:
        mrp, gamma = self.spec.mrp, self.spec.setting.gamma
        rows = [
            updates.moments(self.algorithm, mrp, gamma, updates.displaced(mrp, theta, distance))
            for distance in updates.DISTANCES
        ]
        columns = dict(zip(updates.UpdateMoments._fields, np.transpose(rows), strict=True))
        return runs.labelled(self.spec.setting, {"distance": updates.DISTANCES, **columns})

    def _search(self, tolerance: float, known: FixedPoints) -> Columns:
        """The bias at m = 1, 2, 4, …, until one meets the tolerance. It need not fall steadily."""
        tried, m = dict[int, float](), 1
        while m <= self.largest_m and min(tried.values(), default=np.inf) > tolerance:
            tried[m] = (known if m == self.m else self._solve(m)).bias(self._truth)
            m *= 2
        return {"m": list(tried), "bias": list(tried.values())}


def solves_for(algorithm: type) -> FixedPoint | None:
    return vars(algorithm).get("_fixed_point")


def check_plain(setting: Setting) -> None:
    for key, value in setting.later_keys().items():
        if value != getattr(Config, key):
            checks.refuse(key, value, "left at its default in qtdexp-theory")
