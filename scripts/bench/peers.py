"""Finds the fastest JAX version of a job's updates, and its best batch size."""

import copy
import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from bench.in_jax import VERSIONS, Path, Problem
from bench.ours import mean_seconds, sample
from qtdexp import engines
from qtdexp.engines.trajectories import Chunk
from qtdexp.running.simulation import SimulationJob

DTYPES = "float64", "float32"

# Seeds × rates in one call.
QUANTILE_BATCHES = [(1, 8), (1, 1), (1, 20), (1, 40), (4, 40)]
OTHER_BATCHES = [(16, 40), (1, 40), (4, 40), (64, 40), (256, 40)]


@dataclass(frozen=True)
class Peer:
    job: SimulationJob
    name: str
    function: Any
    seeds: int
    rates: int
    dtype: str  # "float32" or "float64".

    def __str__(self) -> str:
        return f"{self.name}, {self.seeds} × {self.rates}"

    def pace(self) -> float:
        """Nanoseconds an update."""
        rates = _rates(self.job, self.rates)
        path = _path(self.job, sample(self.job, self.seeds), self.dtype)
        with jax.enable_x64(self.dtype == "float64"):
            seconds = mean_seconds(lambda: np.asarray(self.function(rates, path)))
        return 1e9 * seconds / (self.seeds * self.rates * self.job.updates)


def fastest(job: SimulationJob, dtype: str) -> Peer:
    features, kind = job.method.features, type(job.method.algorithm).__name__
    phi = None if features is None else features.matrix.toarray()
    # A copy, since JAX remembers the dtype that it gave each of its arrays.
    problem = Problem(copy.deepcopy(job.method.algorithm), job.setting.gamma, job.mrp.n_states, phi)
    paces: list[tuple[float, Peer]] = []
    for name, version in VERSIONS[kind].items():
        with jax.enable_x64(dtype == "float64"):
            function, to_beat = version(problem), min((ns for ns, _ in paces), default=math.inf)
            _check(job, name, function, dtype)
        for batch in QUANTILE_BATCHES if kind == "QTD" else OTHER_BATCHES:
            peer = Peer(job, name, function, *batch, dtype)
            paces.append((peer.pace(), peer))
            if paces[-1][0] > 5 * to_beat:
                break
    finalists = sorted(paces, key=lambda entry: entry[0])[:3]  # Timed again, as a machine is noisy.
    return min(finalists, key=lambda entry: entry[0] + entry[1].pace())[1]


def _check(job: SimulationJob, name: str, function: Any, dtype: str) -> None:
    """float32 flips the odd comparison, so the values need only agree to 1%."""
    rates, chunk = _rates(job, 8)[:6], sample(job, 2)  # The largest rates may diverge.
    learner = engines.learner(replace(job.method, rates=rates), job.engine, 2, job.mrp.n_states)
    learner.learn(chunk, 0, job.updates)
    ours = learner.values().swapaxes(1, 2)
    theirs = np.asarray(function(rates, _path(job, chunk, dtype)))
    assert theirs.dtype == dtype
    gaps = np.abs(theirs - ours)
    gap = (gaps.max(axis=-1) / np.abs(ours).max(axis=-1)).max()
    if not gap < 0.01:
        sys.exit(f"the version '{name}' computes something else: its values are off by {gap:.1%}")


def _rates(job: SimulationJob, count: int) -> Any:
    return job.method.rates[:: len(job.method.rates) // count]


def _path(job: SimulationJob, chunk: Chunk, dtype: str) -> Path:
    is_at = chunk.state[..., None] == np.arange(job.mrp.n_states)
    visits = (is_at.cumsum(axis=1) - 1)[is_at].reshape(chunk.state.shape)
    weight = job.method.schedule.factor(visits) * (1 if chunk.ratio is None else chunk.ratio)
    reward, weight = chunk.reward.astype(dtype), weight.astype(dtype)
    return Path(chunk.state.astype(np.int32), reward, chunk.next_state.astype(np.int32), weight)
