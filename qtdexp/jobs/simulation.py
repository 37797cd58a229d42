"""A job of `qtdexp`: simulate, continue the grid as needed, and say what came out."""

import time

import numpy as np

from qtdexp import checks, engines
from qtdexp._arrays import Floats
from qtdexp.checks import counted
from qtdexp.jobs.job import Job, Outcome
from qtdexp.jobs.tuning import Tuning, may_continue
from qtdexp.measures import MEASURES
from qtdexp.runner import batch, machine
from qtdexp.runner.complete import Session, complete
from qtdexp.spec.components import Spec
from qtdexp.spec.config import Node
from qtdexp.spec.objects import Given
from qtdexp.spec.setting import MSE, short_hash
from qtdexp.spec.simulation import Simulation
from qtdexp.stats.summary import summarise
from qtdexp.store import runs
from qtdexp.store.folder import Result
from qtdexp.store.slot import Slot

_PACES: dict[str, float] = {}  # Measured seconds an update, by kind of work.


def make_jobs(spec: Spec) -> list[Job]:
    return [SimulationJob(spec)]


class SimulationJob(Job):
    def __init__(self, spec: Spec) -> None:
        self.simulation = simulation = Simulation.of(spec)
        super().__init__(spec, simulation.name)
        checks.flag("extend", spec.config.extend)

    def memory(self, workers: int) -> int:
        busy = min(workers, len(self.simulation.seeds))
        each = 8 * self.simulation.footprint + 16 * self.simulation.table_size  # And two copies.
        return each * busy + 64 * self.simulation.error_rows

    @property
    def key(self) -> object:
        return self.slot, self.simulation.seeds, may_continue(self.spec.config)

    def missing(self) -> float:
        stored, seeds = self.slot.stored(), len(self.simulation.seeds)
        if stored is None or self.force:
            return 1.0
        if (held := len(runs.seeds_of(stored))) < seeds:
            return 1 - held / seeds
        if part := self._stored_so_far()[1]:  # How many more parts will follow is not known yet.
            return min(1.0, len(part.method.rates) / len(self.simulation.method.rates))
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
        record = {key: value for key, value in vars(self.spec.config).items() if key != "sweeps"}
        if objects := [key for key, value in record.items() if isinstance(value, Given)]:
            record["objects"] = objects

        def errors_of(simulation: Simulation, record: Node) -> Floats:
            slot = Slot(self.slot.out, simulation.name)
            return complete(
                simulation, slot, session, workers=self.workers, force=self.force, record=record
            )

        tuning = Tuning(self.spec.config, self.simulation, errors_of(self.simulation, record))
        record[runs.CONTINUES] = list(runs.grid_of(self.simulation.method.rates.tolist()))
        while part := tuning.next_part():
            tuning.add(part, errors_of(part, record))
        return self._findings(tuning)

    def results(self) -> list[Result]:
        """What is stored for this job, less any seeds beyond its own."""
        return self._stored_so_far()[0]

    def _stored_so_far(self) -> tuple[list[Result], Simulation | None]:
        """Its results, and the part that continues its grid next if that is not stored."""
        seeds, stored = len(self.simulation.seeds), self.slot.stored()
        if stored is None:
            return [], None
        results = [runs.first_seeds(stored, seeds)]
        if not may_continue(self.spec.config):
            return results, None
        tuning = Tuning(self.spec.config, self.simulation, runs.errors_of(results[0]))
        while part := tuning.next_part():
            stored = Slot(self.slot.out, part.name).stored()
            if stored is None or stored.config["seeds"] < results[0].config["seeds"]:
                break
            results.append(runs.first_seeds(stored, results[0].config["seeds"]))
            tuning.add(part, runs.errors_of(results[-1]))
        return results, part

    def _reference_accuracy(self) -> float:
        stored = self.slot.stored()
        return float(stored.config["reference_accuracy"]) if stored else 0.0

    def _findings(self, tuning: Tuning) -> Outcome:
        simulation, rates, errors = self.simulation, tuning.rates, tuning.errors[..., -1]
        summary = summarise(errors, simulation.divergence_threshold)
        best = int(np.argmin(summary["mean_error"]))
        mse, se, median = (summary[column][best] for column in ("mean_error", "se", "median"))
        spread = f" ± {2 * se:.2g} (2 standard errors)" if len(errors) > 1 else ""
        label = MEASURES[simulation.setting.error].label
        extent = [counted(len(errors), "seed"), counted(simulation.updates, "update")]
        result = f"{label} {mse:.4g}{spread}, median {median:.4g}"
        if simulation.method.algorithm.has_rate:
            extent.insert(1, counted(len(rates), "learning rate"))
            which = "best learning rate" if len(rates) > 1 else "learning rate"
            result = f"{which} {rates[best]:.4g}: {result}"
        lines = [" × ".join(extent), result]
        if simulation.setting.error != MSE and (accuracy := self._reference_accuracy()):
            lines.append(f"the true laws of the return are known to about {accuracy:.2g} in W₁")
        outcome = Outcome(lines, tuning.warnings())
        if tuning.parts:
            outcome.notice = (
                f"the best rate was at an edge, so the grid was continued: it now runs from "
                f"{rates[0]:.3g} to {rates[-1]:.3g}, with {' '.join(p.name for p in tuning.parts)}"
            )
        diverged = np.where(np.isin(rates, simulation.method.rates), summary["diverged"], 0)
        if diverged.any():  # Not beyond the grid, which is continued until rates are too large.
            count, lowest = counted(diverged.sum(), "run"), rates[diverged > 0][0]
            outcome.warnings.append(f"{count} diverged, from learning rate {lowest:.4g} up")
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
