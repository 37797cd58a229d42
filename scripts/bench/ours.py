"""Times one qtdexp job in a process of its own: python -m bench.ours key=value ..."""

import json
import resource
import sys
import tempfile
import time
from dataclasses import replace

from qtdexp.jobs.simulation import SimulationJob
from qtdexp.runner.complete import Session
from qtdexp.runner.pool import Pool
from qtdexp.spec import compose
from qtdexp.spec.components import Builder
from qtdexp.spec.config import Config


def configure(overrides: list[str]) -> Config:
    with compose.composer(Config, None, overrides) as composer:
        ((_, config),) = composer.configs(multirun=False)
    return config


def measure(overrides: list[str]) -> dict[str, float]:
    """Sampling, learning and writing, after a tiny job has paid for the start-up."""
    config, build = configure(overrides), Builder().build
    with tempfile.TemporaryDirectory() as out, Pool() as pool:
        session = Session(pool, "benchmark", print, lambda _: None)
        SimulationJob(build(replace(config, out=f"{out}/warm", seeds=4, updates=100))).run(session)
        job = SimulationJob(build(replace(config, out=out)))
        began = time.perf_counter()
        job.run(session)
        seconds = time.perf_counter() - began
    usage = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return {
        "seconds": seconds,
        "ns": 1e9 * seconds / (job.simulation.updates_per_seed * config.seeds),
        "mb": max(process.ru_maxrss for process in usage) / 1024,
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1:])))
