"""Times qtdexp and JAX in turn: python -m bench.race job|command ROUNDS key=value ...

A shared machine's speed drifts, so each ratio is taken within a round.
"""

import json
import statistics
import sys
from dataclasses import replace

from bench import ours, peers
from qtdexp.running.config.components import Builder
from qtdexp.running.simulation import SimulationJob


def race_job(rounds: int, overrides: list[str]) -> dict[str, object]:
    config = ours.configure(overrides)
    job = SimulationJob(config, Builder())
    peer, config = peers.fastest(job), replace(config, seeds=ours.seeds_for(1.5, config))
    paces = [(ours.updates_alone(job), peer.pace(), ours.whole_job(config)) for _ in range(rounds)]
    return {
        "version": str(peer),
        "jax": statistics.median(jax for _, jax, _ in paces),
        "alone": sorted(jax / alone for alone, jax, _ in paces),
        "whole": sorted(jax / whole for _, jax, whole in paces),
    }


def race_command(rounds: int, overrides: list[str]) -> dict[str, object]:
    """A command takes long, so JAX is timed both before and after it."""
    config = ours.configure(overrides)
    peer = peers.fastest(SimulationJob(config, Builder()))
    ours.whole_job(replace(config, seeds=4))  # It may compile.
    paces, ratios = [peer.pace()], []
    for _ in range(rounds):
        command = ours.whole_command(overrides)
        paces.append(peer.pace())
        ratios.append(statistics.mean(paces[-2:]) / command)
    return {"version": str(peer), "jax": statistics.median(paces), "command": sorted(ratios)}


if __name__ == "__main__":
    race = {"job": race_job, "command": race_command}[sys.argv[1]]
    print(json.dumps(race(int(sys.argv[2]), sys.argv[3:])))
