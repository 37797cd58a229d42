"""Times a job's updates in JAX: python -m bench.peers [--only VERSION SEEDS RATES] key=value ...

Every version is checked against qtdexp, and gets its best batch size. It is timed on ready-made
trajectories, and neither measures errors nor writes anything.
"""

import argparse
import json
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np

from bench.in_jax import VERSIONS, Path, Problem
from bench.ours import configure
from qtdexp import engines
from qtdexp.spec.components import Builder
from qtdexp.spec.simulation import Simulation
from qtdexp.trajectories import Trajectories, Transitions

STEPS = 1000
# Seeds × rates in one call.
QUANTILE_BATCHES = [(1, 1), (1, 8), (1, 20), (1, 40), (4, 40)]
OTHER_BATCHES = [(1, 40), (4, 40), (16, 40), (64, 40), (256, 40)]


def sample(job: Simulation, seeds: int) -> Transitions:
    return Trajectories(job.mrp, job.setting.gamma, range(seeds)).sample(STEPS)


def path_of(job: Simulation, chunk: Transitions) -> Path:
    is_at = chunk.state[..., None] == np.arange(job.mrp.n_states)
    visits = (is_at.cumsum(axis=1) - 1)[is_at].reshape(chunk.state.shape)
    weight = job.method.schedule.factor(visits) * (1 if chunk.ratio is None else chunk.ratio)
    reward, weight = chunk.reward.astype(np.float32), weight.astype(np.float32)
    return Path(chunk.state.astype(np.int32), reward, chunk.next_state.astype(np.int32), weight)


def some_rates(job: Simulation, count: int) -> Any:
    return job.method.rates[:: len(job.method.rates) // count]


def check(job: Simulation, peer: Any) -> float:
    """The largest relative gap to qtdexp's values. float32 flips the odd comparison."""
    rates, chunk = some_rates(job, 8)[:6], sample(job, 2)  # The largest rates may diverge.
    learner = engines.learner(replace(job.method, rates=rates), "numpy", 2, job.mrp.n_states)
    learner.learn(chunk, 0, STEPS)
    ours = learner.values().swapaxes(1, 2)
    gaps = np.abs(np.asarray(peer(rates, path_of(job, chunk))) - ours)
    gap = float((gaps.max(axis=-1) / np.abs(ours).max(axis=-1)).max())
    if not gap < 0.01:
        sys.exit(f"this version computes something else: its values are off by {gap:.1%}")
    return gap


def pace(job: Simulation, peer: Any, seeds: int, rates: int) -> float:
    """Nanoseconds an update, at best over half a second of calls."""
    arguments = some_rates(job, rates), path_of(job, sample(job, seeds))
    times: list[float] = []
    while len(times) < 2 or sum(times[1:]) < 0.5:  # The first call compiles.
        began = time.perf_counter()
        np.asarray(peer(*arguments))
        times.append(time.perf_counter() - began)
    return 1e9 * min(times[1:]) / (seeds * rates * STEPS)


def measure(overrides: list[str], only: list[str] | None) -> list[dict[str, Any]]:
    job = Simulation.of(Builder().build(configure(overrides)))
    features, kind = job.method.features, type(job.method.algorithm).__name__
    phi = None if features is None else features.matrix.toarray()
    problem = Problem(job.method.algorithm, job.setting.gamma, job.mrp.n_states, phi)
    batches = QUANTILE_BATCHES if kind == "QTD" else OTHER_BATCHES
    found = []
    for name in [only[0]] if only else VERSIONS[kind]:
        peer = VERSIONS[kind][name](problem)
        tried = [(int(only[1]), int(only[2]))] if only else batches
        ns, (seeds, rates) = min((pace(job, peer, *batch), batch) for batch in tried)
        found.append({"version": name, "ns": ns, "seeds": seeds, "rates": rates})
        if not only:
            found[-1]["gap"] = check(job, peer)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs=3)
    parser.add_argument("overrides", nargs="*")
    arguments = parser.parse_args()
    print(json.dumps(measure(arguments.overrides, arguments.only)))
