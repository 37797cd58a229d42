"""Times qtdexp and JAX in turn: python -m bench.race job|command ROUNDS key=value ...

A shared machine's speed drifts, so each ratio is taken within a round.
"""

import json
import sys
from dataclasses import replace

import numpy as np

from bench import ours, peers
from qtdexp.running.config.components import Builder
from qtdexp.running.simulation import SimulationJob


def race_job(rounds: int, overrides: list[str]) -> dict[str, object]:
    config = ours.configure(overrides)
    job = SimulationJob(config, Builder())
    rivals = [peers.fastest(job, dtype) for dtype in peers.DTYPES]
    config = replace(config, seeds=ours.seeds_for(1.5, config))
    paces = [
        (ours.updates_alone(job), *(peer.pace() for peer in rivals), ours.whole_job(config))
        for _ in range(rounds)
    ]
    alone, *of_rivals, whole = np.transpose(paces)
    return {
        peer.dtype: {
            "version": str(peer),
            "jax": np.median(jax),
            "alone": list(jax / alone),
            "whole": list(jax / whole),
        }
        for peer, jax in zip(rivals, of_rivals, strict=True)
    }


def race_command(rounds: int, overrides: list[str]) -> dict[str, object]:
    """A command takes long, so JAX is timed both before and after it."""
    config = ours.configure(overrides)
    rivals = [peers.fastest(SimulationJob(config, Builder()), dtype) for dtype in peers.DTYPES]
    ours.whole_job(replace(config, seeds=4))  # It may compile.
    paces, commands = [[peer.pace() for peer in rivals]], []
    for _ in range(rounds):
        commands.append(ours.whole_command(overrides))
        paces.append([peer.pace() for peer in rivals])
    return {
        peer.dtype: {
            "version": str(peer),
            "jax": np.median(jax),
            "command": list((jax[:-1] + jax[1:]) / 2 / commands),
        }
        for peer, jax in zip(rivals, np.transpose(paces), strict=True)
    }


if __name__ == "__main__":
    race = {"job": race_job, "command": race_command}[sys.argv[1]]
    print(json.dumps(race(int(sys.argv[2]), sys.argv[3:])))
