"""Cuts a job's seeds into batches, and simulates one batch."""

import bisect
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
from qtdexp.engines.episodes import Episodes
from qtdexp.engines.trajectories import Trajectories
from qtdexp.running.problem import Replay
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
        self.errors: Floats = np.empty((len(seeds), len(method.rates), len(job.checkpoints)))
        self.runs = len(seeds) * len(method.rates)
        self.done = 0  # The updates, or episodes, that every seed has finished.
        self._area = np.zeros(self.errors.shape[:2])  # For `auc`: the sum of the errors so far.
        # The most steps sampled at once. It bounds the memory, whatever the number of updates.
        self._longest = max(16, min(2048, 2**16 // len(seeds), 2**22 // self.runs))
        self.paths: Trajectories | Replay | Episodes
        if job.setting.by_episodes:
            longest = min(self._longest, 16 + job.steps // 8)  # Four times this is sampled ahead.
            self.paths = job.problem.episodes(seeds, longest, engine)
        else:
            self.paths = job.problem.trajectories(seeds, job.updates, engine)
        self._stride = max(1, int(_SLICE * 1e8 / (self.runs * self.learner.cost(method.width))))
        if not job.setting.built_in("algo"):  # A user's algorithm may be far slower than that.
            self._stride = min(self._stride, 64)
        self._measure()

    def advance(self) -> int:
        """Learns for a moment. Returns the number of updates, or episodes, that this finished."""
        began, before, steps = time.perf_counter(), self.done, min(self._stride, self._longest)
        if isinstance(self.paths, Episodes):
            chunk = self.paths.sample(steps, self._next_measurement(), self.learner.idle_state)
            self.learner.learn(chunk, 0, steps := chunk.state.shape[1])
            self._reach(int(self.paths.ended.min()))
        else:
            chunk = self.paths.sample(steps := min(steps, self.job.updates - before))
            while self.done < before + steps:
                stop = min(self._next_measurement(), before + steps)
                self.learner.learn(chunk, self.done - before, stop - before)
                self._reach(stop)
        self._stride = max(1, int(steps * _SLICE / max(time.perf_counter() - began, 1e-6)))
        return self.done - before

    def save(self, path: Path) -> None:
        state = {
            "done": np.array(self.done),
            "position": self.paths.position,
            "errors": self.errors,
            "area": self._area,
        }
        save_arrays(path, {**state, **self.learner.save()})

    def restore(self, path: Path) -> None:
        if saved := load_arrays(path):
            self.done, self.errors = int(saved["done"]), saved["errors"]
            self._area = saved.get("area", self._area)
            self.paths.skip(self.done, saved["position"])
            self.learner.restore(saved)

    def _next_measurement(self) -> int:
        checkpoints, every = self.job.checkpoints, self.job.setting.auc
        checkpoint = checkpoints[bisect.bisect_right(checkpoints, self.done)]
        return min(checkpoint, (self.done // every + 1) * every) if every else checkpoint

    def _reach(self, done: int) -> None:
        is_due, self.done = done == self._next_measurement(), done
        if is_due:
            self._measure()

    def _measure(self) -> None:
        """Measures the error now, and stores it, or its mean over the run, at a checkpoint."""
        job, done, every = self.job, self.done, self.job.setting.auc
        error = np.fmin(job.measure(self.learner, job.engine), np.inf)  # NaN is an overflow too.
        if every and done:
            total = self._area + error
            if done % every == 0:
                self._area = total
            error = total / math.ceil(done / every)
        if job.checkpoints[index := bisect.bisect_left(job.checkpoints, done)] == done:
            self.errors[..., index] = error


def simulate(job: "SimulationJob", seeds: range, report: Callable[[int], None]) -> Finished:
    """Run the seeds to the end, from their snapshot if any. `report` is told of progress."""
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
    setting, shape = job.setting, (job.table_size, len(job.seeds), job.updates, job.steps)
    method = setting.algo.key, setting.schedule.key, setting.later_keys(), setting.features.key
    if (kind := short_hash(method, job.method.off_policy, job.engine, shape)) not in _paces:
        seeds = plan(job, job.seeds, job.workers, [])[0]
        with np.errstate(all="ignore"):
            Batch(job, seeds).advance()  # Compiles or loads the kernels.
            began, trial = time.perf_counter(), Batch(job, seeds)
            while trial.done < job.updates and time.perf_counter() - began < 0.2:
                trial.advance()
        steps = trial.paths.steps.mean() if isinstance(trial.paths, Episodes) else trial.done
        _paces[kind] = (time.perf_counter() - began) / (max(steps, 1) * trial.runs)
    return _paces[kind]
