"""The jobs of `qtdexp-theory`. Each solves for a fixed point, stores it, and describes it."""

import math
from abc import abstractmethod

import numpy as np
import pandas as pd
from scipy import sparse

from qtdexp import built_in, checks
from qtdexp.algorithms.base import Algorithm, FixedPoint
from qtdexp.built_in import Node
from qtdexp.checks import InputError
from qtdexp.features.matrix import Features
from qtdexp.noise.check import check_cdf
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import Config, TheoryConfig
from qtdexp.running.job import SKIPPED, Advance, Job, Outcome, Say
from qtdexp.running.pool import Pool
from qtdexp.running.simulation import SimulationJob
from qtdexp.store import runs
from qtdexp.store.folder import Columns, Result
from qtdexp.store.setting import short_hash
from qtdexp.theory import fixed_point, linear, tabular

_LINEAR = "linear_theory"  # The kind of its result.
_LABELLED = ("bounds", "updates", "linear")  # The tables that have the setting's columns.


def make_jobs(config: Config, builder: Builder, label: str) -> list[Job]:
    assert isinstance(config, TheoryConfig)
    _, problem, _, _ = builder.build(config)
    is_linear = problem.features is not None or problem.mrp.ratio is not None
    job = (LinearJob if is_linear else TabularJob)(config, builder, label)
    if checks.flag("simulate", config.simulate):
        return [job, SimulationJob(config, builder, label)]
    return [job]


class TheoryJob(Job):
    @abstractmethod
    def solve(self) -> dict[str, Columns]: ...

    @abstractmethod
    def record(self) -> Node:
        """Returns what its config.yaml has beside the setting."""

    @abstractmethod
    def findings(self, result: Result) -> list[str]: ...

    def run(self, pool: Pool, say: Say, advance: Advance) -> Outcome:
        with self.directory.visit(lambda _: not self.config.force, say) as result:
            if result and not self.config.force:
                say(f"{SKIPPED}: {self.name}")
            else:
                (tables,) = pool.map(lambda *_: self.solve(), [None], advance)
                for name in tables.keys() & _LABELLED:
                    tables[name] = runs.labelled(self.setting, tables[name])
                config = {**self.setting.to_config(), "m": self.setting.m, **self.record()}
                result = self.directory.publish(
                    {**config, "commands": [self.command]},
                    {**tables, "mrp": runs.mrp_table(self.mrp)},
                )
            lines = self.findings(result)
            return Outcome(lines, answer="; ".join(lines[:2]))

    def check_plain(self) -> None:
        if self.setting.outliers:
            raise InputError(
                f"outliers={self.setting.outliers:g}: qtdexp-theory solves only for noise with "
                "mean 0, which corrupted rewards do not have; qtdexp can simulate them"
            )
        for key, value in {**self.setting.later_keys(), "episodes": self.config.episodes}.items():
            if value != getattr(Config, key):
                checks.refuse(key, value, "left at its default in qtdexp-theory")


class LinearJob(TheoryJob):
    """TD's fixed point with features or off-policy data."""

    def __init__(self, config: TheoryConfig, builder: Builder, label: str) -> None:
        super().__init__(config, builder, label)
        if _solves_for(type(self.algorithm)) != "mean":
            case = "off-policy data" if self.problem.features is None else "features"
            raise InputError(
                f"qtdexp-theory has no answer for {self.setting.method_label} with {case}, only "
                "for algo=td; qtdexp can simulate it"
            )
        self.check_plain()
        self.features = self.problem.features or Features(sparse.eye_array(self.mrp.n_states))
        self.features.check_dense("qtdexp-theory")
        if config.tolerance is not None:
            checks.refuse("tolerance", config.tolerance, "unset with features or off-policy data")

    @property
    def name(self) -> str:
        identity = short_hash(self.setting.id, _LINEAR, linear.VERSION)
        return f"theory-{self.setting.stem}-{identity[:8]}"

    def cost(self) -> float:
        return 0.1 + 2e-9 * self.features.size**3

    def disk(self) -> int:
        return 30 * (self.mrp.n_states + len(self.mrp.state)) + 30_000

    def solve(self) -> dict[str, Columns]:
        return dict(linear.tables(self.mrp, self.setting.gamma, self.features))

    def record(self) -> Node:
        return {"format_version": 2, "kind": _LINEAR, "theory_version": linear.VERSION}

    def findings(self, result: Result) -> list[str]:
        row = {name: column[0] for name, column in result.read("linear").items()}
        lines = ["TD has no single fixed point"]
        if not math.isnan(row["mse"]):
            lines = [
                f"at TD's fixed point: MSE {row['mse']:.4g}, and {row['visits']:.4g} by visits"
            ]
        best = f"MSE {row['best_mse']:.4g}, and {row['best_visits']:.4g} by visits"
        lines.append(f"the best that the features allow: {best}")
        verdict = "stable" if row["stable"] else "not stable, so TD does not converge"
        least = f"the least real part of an eigenvalue of A is {row['least_eigenvalue']:.3g}"
        return [*lines, f"the expected update is {verdict}: {least}"]


class TabularJob(TheoryJob):
    """The fixed points of TD, QTD or PQTD in a table, with the paper's bounds on their bias."""

    algorithm: Algorithm

    def __init__(self, config: TheoryConfig, builder: Builder, label: str) -> None:
        super().__init__(config, builder, label)
        self.tolerance, algorithm, mrp = config.tolerance, self.algorithm, self.mrp
        if self.tolerance is not None:
            self.tolerance = checks.number("tolerance", self.tolerance, low=fixed_point.ACCURACY)
        if not _solves_for(type(algorithm)):
            names = (name for name, kind in built_in.factories("algo").items() if _solves_for(kind))
            allowed = f"one of {', '.join(names)} in qtdexp-theory"
            checks.refuse("algo", self.setting.algo.name, allowed)
        for key, plain in algorithm._unlabelled:
            if getattr(algorithm, key) != plain:
                checks.refuse(f"algo.{key}", getattr(algorithm, key), f"{plain:g} in qtdexp-theory")
        self.check_plain()
        self.m = len(algorithm.initial())
        if self.m > (largest := tabular.largest_m(algorithm, mrp)):
            raise InputError(f"m={self.m}: must be at most {largest:,} to solve this MRP")
        if self.setting.gamma > fixed_point.MAX_GAMMA:
            checks.refuse(
                "gamma",
                self.setting.gamma,
                f"at most {fixed_point.MAX_GAMMA} in qtdexp-theory: its solver and its bounds "
                "rest on a contraction by gamma, and there is none at 1",
            )
        largest_reward = float(np.abs(mrp.reward).max())
        checks.number("the largest |reward|", largest_reward, 0, fixed_point.MAX_SIZE)
        checks.number("reward.scale", mrp.noise.scale, 0, fixed_point.MAX_SIZE)
        if mrp.noise.scale:
            check_cdf(mrp.noise)

    @property
    def name(self) -> str:
        identity = short_hash(self.setting.id, self.tolerance, tabular.VERSION)
        return f"theory-{self.setting.stem}-{identity[:8]}"

    def cost(self) -> float:
        is_qtd = self.algorithm._fixed_point == "quantiles"
        pairs = self.m if is_qtd and self.mrp.noise.scale else 30
        return 0.2 + 6e-7 * len(self.mrp.state) * self.m * pairs

    def disk(self) -> int:
        return 30 * (self.mrp.n_states * self.m + len(self.mrp.state)) + 30_000

    def solve(self) -> dict[str, Columns]:
        return dict(tabular.tables(self.algorithm, self.mrp, self.setting.gamma, self.tolerance))

    def record(self) -> Node:
        return {"kind": runs.THEORY, "tolerance": self.tolerance, "theory_version": tabular.VERSION}

    def findings(self, result: Result) -> list[str]:
        points, bounds = result.read("fixed_point"), pd.DataFrame(result.read("bounds"))
        accuracy = bounds.accuracy[0]
        width = (points["upper"] - points["lower"]).max()
        is_set = width > 2 * accuracy
        lines = [
            f"a set of fixed points, up to {width:.4g} wide" if is_set else "one fixed point",
            f"bias of the value estimate, at worst: {_bias(bounds.bias[0], accuracy)}",
        ]
        for name, bound, reason in zip(bounds["name"], bounds.bound, bounds.reason, strict=True):
            verdict = f"does not apply, as {reason}" if reason else f"at most {bound:.4g}"
            lines.append(f"  {name}: {verdict}")
        if self.tolerance is not None:
            m, bias = (column[-1] for column in result.read("search").values())
            best = f"m={m}, with {_bias(bias, accuracy)}"
            lines.append(
                f"smallest power of two with a bias within {self.tolerance:g}: {best}"
                if bias <= self.tolerance
                else f"no m up to the solver's limit meets {self.tolerance:g}; the last is {best}"
            )
        updates = result.read("updates")
        lines.append("an update, per unit of step size:")
        for column in ("distance", "variance", "expected_size"):
            name = column.replace("_", " ").replace("distance", "distance from fixed point")
            lines.append(f"  {name:26}" + "".join(f"{value:10.3g}" for value in updates[column]))
        return lines


def _solves_for(algorithm: type) -> FixedPoint | None:
    """A subclass may have another update, so it does not inherit its fixed point."""
    return vars(algorithm).get("_fixed_point")


def _bias(bias: float, accuracy: float) -> str:
    return f"{bias:.6g}" if bias > accuracy else f"0 (below {accuracy:.2g})"
