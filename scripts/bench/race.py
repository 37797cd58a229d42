"""Times a job and JAX in turn, many times over: python -m bench.race ROUNDS key=value ...

A shared machine's speed drifts, so each ratio is taken within a round.
"""

import json
import statistics
import sys
from dataclasses import replace

from bench import ours, peers
from qtdexp.spec.components import Builder
from qtdexp.spec.simulation import Simulation


def race(rounds: int, overrides: list[str]) -> dict[str, object]:
    config = ours.configure(overrides)
    job = Simulation.of(Builder().build(config))
    peer, config = peers.fastest(job), replace(config, seeds=ours.seeds_for(1.5, config))
    paces = [(ours.updates_alone(job), peer.pace(), ours.whole_job(config)) for _ in range(rounds)]
    return {
        "version": f"{peer.name}, {peer.seeds} × {peer.rates}",
        "jax": statistics.median(jax for _, jax, _ in paces),
        "alone": sorted(jax / alone for alone, jax, _ in paces),
        "whole": sorted(jax / whole for _, jax, whole in paces),
    }


if __name__ == "__main__":
    print(json.dumps(race(int(sys.argv[1]), sys.argv[2:])))
