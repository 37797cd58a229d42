"""Times one qtdexp job in a process of its own: python -m bench.ours key=value ..."""

import json
import resource
import sys
import tempfile
import time
from dataclasses import replace

from qtdexp.cli import compose
from qtdexp.cli.simulation_job import SimulationJob
from qtdexp.components import Builder
from qtdexp.config import Config
from qtdexp.runner.complete import Session
from qtdexp.runner.pool import Pool


def measure(overrides: list[str]) -> dict[str, float]:
    """Sampling, learning and writing, after a tiny job has paid for the start-up."""
    with compose.composer(Config, None, overrides) as composer:
        config = composer.requests(multirun=False)[0].config
    parts = Builder().build(config)
    with tempfile.TemporaryDirectory() as out, Pool() as pool:
        session = Session(pool, "benchmark", print, lambda _: None)
        SimulationJob(replace(config, out=out, seeds=2, updates=10), parts, "").run(session)
        SimulationJob(replace(config, out=out, seeds=4, updates=500), parts, "").run(session)
        job = SimulationJob(replace(config, out=out), parts, "")
        began = time.perf_counter()
        job.run(session)
        seconds = time.perf_counter() - began
    usage = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return {
        "seconds": seconds,
        "ns": 1e9 * seconds / (job.experiment.updates_per_seed * config.seeds),
        "mb": max(process.ru_maxrss for process in usage) / 1024,
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1:])))
