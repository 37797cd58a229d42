"""A job of `qtdexp`: simulate, continue the grid as needed, and say what came out."""

import time
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.checks import counted
from qtdexp.engines.measures import MEASURES
from qtdexp.numerics.summary import summarise
from qtdexp.running import batch, distributions, machine
from qtdexp.running.complete import Session, complete, skipped
from qtdexp.running.config.components import Spec
from qtdexp.running.config.objects import Given
from qtdexp.running.config.schema import OF_A_SWEEP
from qtdexp.running.config.simulation import Simulation
from qtdexp.running.job import Job, Outcome, divergence_warning
from qtdexp.store import runs
from qtdexp.store.folder import Result
from qtdexp.store.grids import Tuning, edge_warning, free_sides
from qtdexp.store.setting import MSE, short_hash
from qtdexp.store.slot import Slot

_PACES: dict[str, float] = {}  # Measured seconds an update, by kind of work.


class _Done(NamedTuple):
    """What checking a finished job found, so that its results need not be opened again."""

    results: list[Result]
    outcome: Outcome

    def is_current(self) -> bool:
        return all(result.is_current() for result in self.results)


def make_jobs(spec: Spec) -> list[Job]:
    return [SimulationJob(spec)]


class SimulationJob(Job):
    def __init__(self, spec: Spec) -> None:
        self.simulation = simulation = Simulation.of(spec)
        super().__init__(spec, simulation.name)
        checks.flag("extend", spec.config.extend)
        self._done: _Done | None = None

    def memory(self, workers: int) -> int:
        busy = min(workers, len(self.simulation.seeds))
        each = 8 * self.simulation.footprint + 16 * self.simulation.table_size  # And two copies.
        return each * busy + 64 * self.simulation.error_rows

    @property
    def key(self) -> object:
        return self.slot, self.simulation.seeds, free_sides(self.spec.config)

    def missing(self) -> float:
        stored, seeds = self.slot.stored(), len(self.simulation.seeds)
        if stored is None or self.force or distributions.lacking(self.simulation, stored):
            return 1.0
        if (held := len(runs.seeds_of(stored))) < seeds:
            return 1 - held / seeds
        results, tuning = self._continued(stored)
        if (rates := tuning.next_part()) is not None:  # More parts may follow, unknown yet.
            return min(1.0, len(rates) / len(self.simulation.method.rates))
        outcome = self._findings(tuning, [part.folder.name for part in results[1:]])
        self._done = _Done([replace(result) for result in results], outcome)  # Less their errors.
        return 0.0

    def cost(self) -> float:
        simulation, method = self.simulation, self.simulation.method
        pace = engines.learner_type(method, simulation.engine).cost(method.width) * 1e-9
        return 0.02 + pace * simulation.updates_per_seed * len(simulation.seeds)

    def seconds(self) -> float:
        simulation, setting = self.simulation, self.spec.setting
        shape = simulation.table_size, len(simulation.seeds), simulation.updates
        kind = short_hash(
            setting.algo.key,
            setting.schedule.key,
            setting.later_keys(),
            setting.features.key,
            simulation.method.off_policy,
            simulation.engine,
            shape,
        )
        if kind not in _PACES:
            _PACES[kind] = _measure_pace(simulation, self.workers)
        busy = min(self.workers, machine.cores(), len(simulation.seeds))
        return 0.03 + _PACES[kind] * simulation.updates_per_seed * len(simulation.seeds) / busy

    def disk(self) -> int:
        mrp, rates = self.spec.mrp, len(self.simulation.method.rates)
        return (
            9 * self.simulation.error_rows + 30 * (rates * mrp.n_states + len(mrp.state)) + 30_000
        )

    def advice(self) -> str:
        slow = self.spec.config.engine == "auto" and engines.lacks_numba()
        if slow and engines.kernel(self.simulation.method):
            return f"this would run several times as fast compiled: {engines.INSTALL_FAST}"
        return ""

    def run(self, session: Session) -> Outcome:
        config, simulation = self.spec.config, self.simulation
        if self._done and self._done.is_current():
            for result in self._done.results:
                session.say(skipped(result, len(simulation.seeds)))
            return deepcopy(self._done.outcome)

        record = {key: value for key, value in vars(config).items() if key not in OF_A_SWEEP}
        if objects := [key for key, value in record.items() if isinstance(value, Given)]:
            record["objects"] = objects
        record["warnings"] = [*self.input_warnings, *self.problem_warnings()]

        def errors_of(simulation: Simulation) -> Floats:
            slot = Slot(self.slot.out, simulation.name)
            return complete(
                simulation, slot, session, workers=self.workers, force=self.force, record=record
            )

        tuning, parts = self._tuning(errors_of(simulation)), []
        record[runs.CONTINUES] = list(runs.grid_of(simulation.method.rates.tolist()))
        while (rates := tuning.next_part()) is not None:
            parts.append(simulation.at_rates(rates))
            tuning.add(rates, errors_of(parts[-1]))
        return self._findings(tuning, [part.name for part in parts])

    def results(self) -> list[Result]:
        """What is stored for this job, less any seeds beyond its own."""
        if self._done and self._done.is_current():
            results = self._done.results
        elif stored := self.slot.stored():
            results = self._continued(stored)[0] if free_sides(self.spec.config) else [stored]
        else:
            return []
        seeds = min(len(self.simulation.seeds), results[0].config["seeds"])
        return [runs.first_seeds(result, seeds) for result in results]

    def _tuning(self, errors: Floats) -> Tuning:
        simulation = self.simulation
        limit, free = (
            simulation.setting.rate_limit(simulation.mrp.state),
            free_sides(self.spec.config),
        )
        grid, centred = simulation.method.rates, simulation.setting.variant.centre
        return Tuning(grid, errors, simulation.checkpoints, limit, free, centred)

    def _continued(self, first: Result) -> tuple[list[Result], Tuning]:
        """Its result and the stored parts that continue it, with the errors of its seeds."""
        seeds = min(len(self.simulation.seeds), first.config["seeds"])
        results, tuning = [first], self._tuning(first.errors[:seeds])
        while (rates := tuning.next_part()) is not None:
            part = self.simulation.at_rates(rates)
            stored = Slot(self.slot.out, part.name).stored()
            if not stored or stored.config["seeds"] < seeds or distributions.lacking(part, stored):
                break
            results.append(stored)
            tuning.add(rates, stored.errors[:seeds])
        return results, tuning

    def _reference_accuracy(self) -> float:
        stored = self.slot.stored()
        return float(stored.config["reference_accuracy"]) if stored else 0.0

    def _findings(self, tuning: Tuning, parts: list[str]) -> Outcome:
        """`parts` names the results that continue the grid."""
        simulation, rates, errors = self.simulation, tuning.rates, tuning.errors[..., -1]
        summary = summarise(errors, simulation.divergence_threshold)
        best = int(np.argmin(summary["mean_error"]))
        mse, se, median = (summary[column][best] for column in ("mean_error", "se", "median"))
        spread = f" ± {2 * se:.2g} (2 standard errors)" if len(errors) > 1 else ""
        label = MEASURES[simulation.setting.error].label
        extent = [counted(len(errors), "seed"), counted(simulation.updates, "update")]
        answer = f"{label} {mse:.4g}{spread}, median {median:.4g}"
        if simulation.method.algorithm.has_rate:
            extent.insert(1, counted(len(rates), "learning rate"))
            which = "best learning rate" if len(rates) > 1 else "learning rate"
            answer = f"{which} {rates[best]:.4g}: {answer}"
        outcome = Outcome([" × ".join(extent), answer], answer=answer)
        if simulation.setting.error != MSE and (accuracy := self._reference_accuracy()):
            outcome.notes.append(
                f"the true laws of the return are known to about {accuracy:.2g} in W₁"
            )
        if parts:
            outcome.notice = (
                f"the best rate was at an edge, so the grid was continued: it now runs from "
                f"{rates[0]:.3g} to {rates[-1]:.3g}, with {' '.join(parts)}"
            )
        for side, updates in tuning.open_sides().items():
            outcome.warnings.append(edge_warning(self.spec.config, side, updates))
        on_grid = np.isin(rates, simulation.method.rates)  # Beyond it, rates rise until they fail.
        if warning := divergence_warning(rates, summary["diverged"] * on_grid):
            outcome.warnings.append(warning)
        if simulation.setting.support and (
            why := simulation.setting.handicap(simulation.true_values)
        ):
            outcome.warnings.append(f"{why}; widen it, or CTD is no fair rival")
        return outcome


def _measure_pace(simulation: Simulation, workers: int) -> float:
    """Seconds an update, from a fraction of a second of the real work."""
    seeds = batch.plan(simulation, simulation.seeds, workers, [])[0]
    with np.errstate(all="ignore"):
        batch.Batch(simulation, seeds).advance()  # Compiles or loads the kernels.
        began = time.perf_counter()
        trial = batch.Batch(simulation, seeds)
        while trial.done < simulation.updates and time.perf_counter() - began < 0.2:
            trial.advance()
    return (time.perf_counter() - began) / (max(trial.done, 1) * trial.runs)
