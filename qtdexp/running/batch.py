"""Cuts a job's seeds into batches, and simulates one batch."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from qtdexp import engines
from qtdexp._arrays import Floats
from qtdexp.store.directory import load_arrays, save_arrays
from qtdexp.store.setting import short_hash

if TYPE_CHECKING:
    from qtdexp.running.simulation import SimulationJob

SNAPSHOT = "batch"  # The kind of piece that holds a batch part-way.
SAVE_EVERY = 2.0  # Seconds between saves of unfinished work.
_SLICE = 0.1  # Seconds between chances to report, save or stop.
_paces: dict[str, float] = {}  # What `pace` has measured, by kind of work.


@dataclass(frozen=True)
class Finished:
    errors: Floats  # (seeds, rates, checkpoints)
    estimates: Floats  # (seeds, occupied states, rates), at the last update


class Batch:
    def __init__(self, job: "SimulationJob", seeds: range) -> None:
        mrp, method, engine = job.mrp, job.method, job.engine
        self.job = job
        self.learner = engines.learner(method, engine, len(seeds), mrp.n_states)
        self.paths = job.problem.trajectories(seeds, job.updates, engine)
        self.errors: Floats = np.empty((len(seeds), len(method.rates), len(job.checkpoints)))
        self.runs = len(seeds) * len(method.rates)
        self.done = 0
        # The most steps sampled at once. It bounds the memory, whatever the number of updates.
        self._longest = max(16, min(2048, 2**16 // len(seeds), 2**22 // self.runs))
        self._stride = max(1, int(_SLICE * 1e8 / (self.runs * self.learner.cost(method.width))))
        if not job.setting.built_in("algo"):  # A user's algorithm may be far slower than that.
            self._stride = min(self._stride, 64)
        self._measure(0)

    def advance(self) -> int:
        """Learn for a moment. Returns the number of steps taken."""
        began, steps = time.perf_counter(), min(self._stride, self._longest)
        steps = min(steps, self.job.updates - self.done)
        chunk, start = self.paths.sample(steps), 0
        for index, count in enumerate(self.job.checkpoints):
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
        error = self.job.measure(self.learner, self.job.engine)
        self.errors[..., checkpoint] = np.fmin(error, np.inf)  # An overflow's NaN is infinite too.


def simulate(job: "SimulationJob", seeds: range, report: Callable[[int], None]) -> Finished:
    """Run the seeds to the end, from their snapshot if any. `report` is told of updates made."""
    path = job.directory.piece(SNAPSHOT, seeds)
    with np.errstate(over="ignore", invalid="ignore"):  # A diverged run is data.
        batch = Batch(job, seeds)
        try:
            batch.restore(path)
        except KeyError:  # An earlier release saved it, and kept other arrays.
            batch = Batch(job, seeds)
        report(batch.done * batch.runs)
        due = time.monotonic() + SAVE_EVERY
        while batch.done < job.updates:
            report(batch.advance() * batch.runs)
            if time.monotonic() > due:
                batch.save(path)
                due = time.monotonic() + SAVE_EVERY
        return Finished(batch.errors, batch.learner.values()[:, job.mrp.occupied])


def plan(job: "SimulationJob", seeds: range, workers: int, saved: list[range]) -> list[range]:
    """Cut the seeds into batches that suit the engine, keeping those that have snapshots."""
    method = job.method
    learner = engines.learner_type(method, job.engine)
    best = learner.best_runs(method.width) // len(method.rates)
    size = max(1, min(best, learner.most_seeds, 2**22 // job.footprint))

    def cut(start: int, stop: int) -> list[range]:
        if start == stop:
            return []
        rounds = math.ceil((stop - start) / (size * workers))  # Each gives every worker a batch.
        count = min(stop - start, rounds * workers)
        edges = [start + (stop - start) * k // count for k in range(count + 1)]
        return [range(low, high) for low, high in itertools.pairwise(edges)]

    batches, reached = [], seeds.start
    for kept in sorted(saved, key=lambda kept: kept.start):
        if reached <= kept.start and kept.stop <= seeds.stop:
            batches += [*cut(reached, kept.start), kept]
            reached = kept.stop
    return batches + cut(reached, seeds.stop)


def pace(job: "SimulationJob") -> float:
    """Measures the seconds an update, on a fraction of a second of the real work."""
    setting, shape = job.setting, (job.table_size, len(job.seeds), job.updates)
    method = setting.algo.key, setting.schedule.key, setting.later_keys(), setting.features.key
    if (kind := short_hash(method, job.method.off_policy, job.engine, shape)) not in _paces:
        seeds = plan(job, job.seeds, job.workers, [])[0]
        with np.errstate(all="ignore"):
            Batch(job, seeds).advance()  # Compiles or loads the kernels.
            began, trial = time.perf_counter(), Batch(job, seeds)
            while trial.done < job.updates and time.perf_counter() - began < 0.2:
                trial.advance()
        _paces[kind] = (time.perf_counter() - began) / (max(trial.done, 1) * trial.runs)
    return _paces[kind]
