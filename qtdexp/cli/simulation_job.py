"""A job of `qtdexp`: simulate, store, and say what came out."""

import time
from dataclasses import asdict

import numpy as np

from qtdexp import engines
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.cli.job import Job
from qtdexp.components import Components
from qtdexp.config import Config
from qtdexp.experiment import Experiment
from qtdexp.runner import batch, machine
from qtdexp.runner.complete import Session, complete
from qtdexp.setting import short_hash
from qtdexp.store import runs

_PACES: dict[str, float] = {}  # Measured seconds an update, by kind of work.


class SimulationJob(Job):
    def __init__(self, config: Config, parts: Components, label: str) -> None:
        self.experiment = experiment = Experiment.from_config(config, parts)
        super().__init__(config, parts, experiment.name, label)
        busy = min(self.workers, len(experiment.seeds))
        needed = 24 * experiment.table_size * busy + 64 * experiment.error_rows
        if needed > machine.memory():
            raise InputError(
                f"seeds={len(experiment.seeds)}, m={experiment.method.width} and workers={busy} "
                f"need about {needed / 1e9:.0f} GB of memory: must be within this machine's "
                f"{machine.memory() / 1e9:.0f} GB"
            )

    @property
    def key(self) -> object:
        return self.slot, self.experiment.seeds

    def missing(self) -> float:
        stored = self.slot.stored()
        if stored is None or self.force:
            return 1.0
        return max(0.0, 1 - len(runs.seeds_of(stored)) / len(self.experiment.seeds))

    def cost(self) -> float:
        experiment, method = self.experiment, self.experiment.method
        pace = engines.learner_type(method, experiment.engine).cost(method.width) * 1e-9
        return 0.02 + pace * experiment.updates_per_seed * len(experiment.seeds)

    def seconds(self) -> float:
        experiment, setting = self.experiment, self.parts.setting
        shape = experiment.table_size, len(experiment.seeds), experiment.updates
        kind = short_hash(setting.algo.key, setting.schedule.key, experiment.engine, shape)
        if kind not in _PACES:
            _PACES[kind] = _measure_pace(experiment, self.workers)
        busy = min(self.workers, machine.cores(), len(experiment.seeds))
        return 0.03 + _PACES[kind] * experiment.updates_per_seed * len(experiment.seeds) / busy

    def disk(self) -> int:
        mrp, rates = self.parts.mrp, len(self.experiment.method.rates)
        return (
            9 * self.experiment.error_rows + 30 * (rates * mrp.n_states + len(mrp.state)) + 30_000
        )

    def advice(self) -> str:
        slow = self.config.engine == "auto" and self.experiment.engine == "numpy"
        if slow and engines.kernel(self.experiment.method):
            return f"this would run about ten times as fast compiled: {engines.INSTALL_FAST}"
        return ""

    def run(self, session: Session) -> list[str]:
        record = {key: value for key, value in asdict(self.config).items() if key != "sweeps"}
        errors = complete(
            self.experiment,
            self.slot,
            session,
            workers=self.workers,
            force=self.force,
            record=record,
        )
        return [*self._findings(errors[..., -1]), *self.notes()]

    def _findings(self, errors: Floats) -> list[str]:
        experiment, rates = self.experiment, self.experiment.method.rates
        summary = runs.summarise(errors, experiment.divergence_threshold)
        best = int(np.argmin(summary["mse"]))
        mse, se, median = (summary[column][best] for column in ("mse", "se", "median"))
        spread = f" ± {2 * se:.2g} (2 standard errors)" if len(errors) > 1 else ""
        lines = [
            f"{_count(len(errors), 'seed')} × {_count(len(rates), 'learning rate')} × "
            f"{_count(experiment.updates, 'update')}",
            f"{'best ' * (len(rates) > 1)}learning rate {rates[best]:.4g}: "
            f"MSE {mse:.4g}{spread}, median {median:.4g}",
        ]
        if len(rates) > 1 and best in (0, len(rates) - 1):
            side = "lower" if best == 0 else "upper"
            lines.append(
                f"warning: that rate is at the grid's {side} edge; a better one may lie beyond"
            )
        if diverged := summary["diverged"].sum():
            lowest = rates[summary["diverged"] > 0][0]
            lines.append(
                f"warning: {_count(diverged, 'run')} diverged, from learning rate {lowest:.4g} up"
            )
        return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (int(number) != 1)}"


def _measure_pace(experiment: Experiment, workers: int) -> float:
    """Seconds an update, from a fraction of a second of the real work."""
    seeds = batch.plan(experiment, experiment.seeds, workers, [])[0]
    with np.errstate(all="ignore"):
        batch.Simulation(experiment, seeds).advance()  # Compiles or loads the kernels.
        began = time.perf_counter()
        simulation = batch.Simulation(experiment, seeds)
        while simulation.done < experiment.updates and time.perf_counter() - began < 0.2:
            simulation.advance()
    return (time.perf_counter() - began) / (max(simulation.done, 1) * simulation.runs)
