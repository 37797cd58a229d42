"""A job of `qtdexp-theory`: solve, store, and say what came out."""

import math
from abc import abstractmethod
from collections.abc import Callable

import pandas as pd

from qtdexp import checks
from qtdexp.running import theory_tables as analysis
from qtdexp.running.complete import SKIPPED, Session
from qtdexp.running.config.components import Spec
from qtdexp.running.config.schema import Node, TheoryConfig
from qtdexp.running.job import Job, Outcome
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.folder import Columns, Result, open_result
from qtdexp.theory import linear
from qtdexp.theory.fixed_point import ACCURACY


def make_jobs(spec: Spec) -> list[Job]:
    assert isinstance(spec.config, TheoryConfig)
    is_linear = spec.features is not None or spec.mrp.ratio is not None
    job = (LinearJob if is_linear else FixedPointJob)(spec, spec.config.tolerance)
    if checks.flag("simulate", spec.config.simulate):
        return [job, SimulationJob(spec)]
    return [job]


class TheoryJob(Job):
    solve: Callable[[], dict[str, Columns]]

    @abstractmethod
    def record(self) -> Node:
        """What its config.yaml has beside the setting."""

    @abstractmethod
    def findings(self, result: Result) -> list[str]: ...

    def run(self, session: Session) -> Outcome:
        with self.slot.visit(lambda _: not self.force, session.say) as result:
            if result and not self.force:
                session.say(f"{SKIPPED}: {self.slot.name}")
            else:
                config = {
                    **self.spec.setting.to_config(),
                    "m": self.spec.setting.m,
                    **self.record(),
                    "commands": [session.command],
                }
                tables = session.pool.call(self.solve, lambda _: session.advance(0))
                self.slot.publish(config, tables)
                result = open_result(self.slot.folder)
            lines = self.findings(result)
            return Outcome(lines, answer="; ".join(lines[:2]))


class LinearJob(TheoryJob):
    def __init__(self, spec: Spec, tolerance: float | None) -> None:
        self.analysis = linear.LinearAnalysis(spec)
        if tolerance is not None:
            checks.refuse("tolerance", tolerance, "unset with features or off-policy data")
        super().__init__(spec, self.analysis.name)
        self.solve = self.analysis.tables

    def cost(self) -> float:
        return 0.1 + 2e-9 * self.analysis.features.size**3

    def disk(self) -> int:
        return 30 * (self.spec.mrp.n_states + len(self.spec.mrp.state)) + 30_000

    def record(self) -> Node:
        return {"format_version": 2, "kind": linear.KIND, "theory_version": linear.VERSION}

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


class FixedPointJob(TheoryJob):
    def __init__(self, spec: Spec, tolerance: float | None) -> None:
        if tolerance is not None:
            tolerance = checks.number("tolerance", tolerance, low=ACCURACY)
        self.analysis = analysis.Analysis(spec, tolerance)
        super().__init__(spec, self.analysis.name)
        self.solve = self.analysis.tables

    def record(self) -> Node:
        return {
            "kind": analysis.KIND,
            "tolerance": self.analysis.tolerance,
            "theory_version": analysis.VERSION,
        }

    def findings(self, result: Result) -> list[str]:
        return _findings(result)

    def cost(self) -> float:
        mrp, m = self.spec.mrp, self.analysis.m
        pairs = m if self.analysis.is_qtd and mrp.noise.scale else 30
        return 0.2 + 6e-7 * len(mrp.state) * m * pairs

    def disk(self) -> int:
        return 30 * (self.spec.mrp.n_states * self.analysis.m + len(self.spec.mrp.state)) + 30_000


def _findings(result: Result) -> list[str]:
    points, bounds = result.read("fixed_point"), pd.DataFrame(result.read("bounds"))
    accuracy = bounds.accuracy[0]
    width = (points["upper"] - points["lower"]).max()
    lines = [
        f"a set of fixed points, up to {width:.4g} wide"
        if width > 2 * accuracy
        else "one fixed point",
        f"bias of the value estimate, at worst: {_bias(bounds.bias[0], accuracy)}",
    ]
    for name, bound, reason in zip(bounds["name"], bounds.bound, bounds.reason, strict=True):
        lines.append(
            f"  {name}: " + (f"does not apply, as {reason}" if reason else f"at most {bound:.4g}")
        )
    if result.has("search"):
        m, bias = (column[-1] for column in result.read("search").values())
        tolerance = result.config["tolerance"]
        best = f"m={m}, with {_bias(bias, accuracy)}"
        lines.append(
            f"smallest power of two with a bias within {tolerance:g}: {best}"
            if bias <= tolerance
            else f"no m up to the solver's limit meets {tolerance:g}; the last is {best}"
        )
    updates = result.read("updates")
    lines.append("an update, per unit of step size:")
    for column in ("distance", "variance", "expected_size"):
        name = column.replace("_", " ").replace("distance", "distance from fixed point")
        lines.append(f"  {name:26}" + "".join(f"{value:10.3g}" for value in updates[column]))
    return lines


def _bias(bias: float, accuracy: float) -> str:
    return f"{bias:.6g}" if bias > accuracy else f"0 (below {accuracy:.2g})"
