"""Simulates one batch of seeds. This is all that a worker process does."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qtdexp import engines
from qtdexp._arrays import Floats
from qtdexp.experiment import Experiment
from qtdexp.store.slot import Slot, load_arrays, save_arrays
from qtdexp.trajectories import Trajectories

SNAPSHOT = "batch"  # The kind of piece that holds a batch part-way.
SAVE_EVERY = 2.0  # Seconds between saves of unfinished work.
_SLICE = 0.1  # Seconds between chances to report, save or stop.


@dataclass(frozen=True)
class Outcome:
    errors: Floats  # (seeds, rates, checkpoints)
    estimates: Floats  # (seeds, occupied states, rates), at the last update


class Simulation:
    def __init__(self, experiment: Experiment, seeds: range) -> None:
        mrp, method, engine = experiment.mrp, experiment.method, experiment.engine
        self.experiment = experiment
        self.learner = engines.learner_type(method, engine)(method, len(seeds), mrp.n_states)
        self.paths = Trajectories(mrp, experiment.setting.gamma, seeds, engines.walker(engine))
        self.errors: Floats = np.empty((len(seeds), len(method.rates), len(experiment.checkpoints)))
        self._score = engines.scorer(engine)
        self.runs = len(seeds) * len(method.rates)
        self.done = 0
        # The most steps sampled at once. It bounds the memory, whatever the number of updates.
        self._longest = max(16, min(2048, 2**16 // len(seeds), 2**22 // self.runs))
        self._stride = max(1, int(_SLICE * 1e8 / (self.runs * self.learner.cost(method.width))))
        self._measure(0)

    def advance(self) -> int:
        """Learn for a moment. Returns the number of steps taken."""
        began, steps = time.perf_counter(), min(self._stride, self._longest)
        steps = min(steps, self.experiment.updates - self.done)
        chunk, start = self.paths.sample(steps), 0
        for index, count in enumerate(self.experiment.checkpoints):
            if 0 < count - self.done <= steps:
                self.learner.learn(chunk, start, count - self.done)
                start = count - self.done
                self._measure(index)
        if start < steps:
            self.learner.learn(chunk, start, steps)
        self.done += steps
        self._stride = max(1, int(steps * _SLICE / max(time.perf_counter() - began, 1e-6)))
        return steps

    def save(self, path: Path) -> None:
        state = {
            "done": np.array(self.done),
            "position": self.paths.position,
            "errors": self.errors,
        }
        save_arrays(path, {**state, **self.learner.save()})

    def restore(self, path: Path) -> None:
        if saved := load_arrays(path):
            self.done, self.errors = int(saved["done"]), saved["errors"]
            self.paths.skip(self.done, saved["position"])
            self.learner.restore(saved)

    def _measure(self, checkpoint: int) -> None:
        truth, occupied = self.experiment.true_values, self.experiment.mrp.occupied
        error = self._score(self.learner.values(), occupied, truth)
        self.errors[..., checkpoint] = np.fmin(error, np.inf)  # An overflow's NaN is infinite too.


def simulate(
    experiment: Experiment, slot: Slot, seeds: range, report: Callable[[int], None]
) -> Outcome:
    """Run the seeds to the end, from their snapshot if any. `report` is told of updates made."""
    path = slot.piece(SNAPSHOT, seeds)
    with np.errstate(over="ignore", invalid="ignore"):  # A diverged run is data.
        simulation = Simulation(experiment, seeds)
        simulation.restore(path)
        report(simulation.done * simulation.runs)
        due = time.monotonic() + SAVE_EVERY
        while simulation.done < experiment.updates:
            report(simulation.advance() * simulation.runs)
            if time.monotonic() > due:
                simulation.save(path)
                due = time.monotonic() + SAVE_EVERY
        return Outcome(simulation.errors, simulation.learner.values()[:, experiment.mrp.occupied])


def plan(experiment: Experiment, seeds: range, workers: int, saved: list[range]) -> list[range]:
    """Cut the seeds into batches that suit the engine, keeping those that have snapshots."""
    method = experiment.method
    learner = engines.learner_type(method, experiment.engine)
    best = learner.best_runs(method.width) // len(method.rates)
    size = max(1, min(best, learner.most_seeds, 2**22 // experiment.table_size))

    def cut(start: int, stop: int) -> list[range]:
        count = min(stop - start, -((start - stop) // (size * workers)) * workers)
        edges = [start + (stop - start) * k // max(count, 1) for k in range(count + 1)]
        return list(map(range, edges, edges[1:]))

    batches, reached = [], seeds.start
    for batch in sorted(saved, key=lambda batch: batch.start):
        if reached <= batch.start and batch.stop <= seeds.stop:
            batches += [*cut(reached, batch.start), batch]
            reached = batch.stop
    return batches + cut(reached, seeds.stop)
