"""Times one qtdexp job in a process of its own: python -m bench.ours key=value ..."""

import gc
import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace

from qtdexp import engines
from qtdexp.engines.trajectories import Chunk, Trajectories
from qtdexp.running import machine
from qtdexp.running.config import compose
from qtdexp.running.config.components import Builder
from qtdexp.running.config.schema import Config
from qtdexp.running.pool import Pool
from qtdexp.running.simulation import SimulationJob


def configure(overrides: list[str]) -> Config:
    """Of two overrides of one key, the later wins."""
    last = {override.partition("=")[0]: override for override in overrides}
    with compose.composer(Config, None, list(last.values())) as composer:
        (planned,) = composer.plan(multirun=False)
    return planned.config


def sample(job: SimulationJob, seeds: int) -> Chunk:
    return Trajectories(job.mrp, job.setting.gamma, range(seeds)).sample(job.steps)


def mean_seconds(call: Callable[[], object]) -> float:
    """Over half a second of calls, after one that may compile."""
    call()
    times: list[float] = []
    while sum(times) < 0.5:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return statistics.mean(times)


def updates_alone(job: SimulationJob) -> float:
    """Nanoseconds an update, from ready-made trajectories to the values, as JAX is timed."""
    seeds = max(2, min(1280, 10_240 // job.method.width) // len(job.method.rates))
    chunk = sample(job, seeds)

    def learn() -> object:
        learner = engines.learner(job.method, job.engine, seeds, job.mrp.n_states)
        learner.learn(chunk, 0, job.steps)
        return learner.values()

    return 1e9 * mean_seconds(learn) / (seeds * job.updates_per_seed)


def whole_job(config: Config) -> float:
    """Nanoseconds an update, with sampling, errors and writing. A tiny job pays for start-up."""
    workers = config.workers or machine.cores()
    with tempfile.TemporaryDirectory() as out, Pool(workers) as pool:
        tiny = SimulationJob(replace(config, out=f"{out}/tiny", seeds=4, updates=20), Builder())
        tiny.run(pool, print, lambda _: None)
        job = SimulationJob(replace(config, out=out), Builder())
        gc.collect()
        began = time.perf_counter()
        job.run(pool, print, lambda _: None)
        seconds = time.perf_counter() - began
    return 1e9 * seconds / (job.updates_per_seed * config.seeds)


def whole_command(overrides: list[str]) -> float:
    """Nanoseconds an update, timed from outside the command, and so with its start-up."""
    config = configure(overrides)
    command = [sys.executable, "-c", "from qtdexp.cli.run import main; main()", *overrides]
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        subprocess.run([*command, f"out={out}"], check=True, capture_output=True)
        seconds = time.perf_counter() - began
    return 1e9 * seconds / (SimulationJob(config, Builder()).updates_per_seed * config.seeds)


def seeds_for(seconds: float, config: Config) -> int:
    """How many of its seeds take about this long."""
    job = SimulationJob(config, Builder())
    per_seed = 1e-9 * updates_alone(job) * job.updates_per_seed
    return min(max(8, int(seconds / per_seed)), config.seeds)


if __name__ == "__main__":
    ns = whole_job(configure(sys.argv[1:]))
    usage = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    print(json.dumps({"ns": ns, "mb": max(process.ru_maxrss for process in usage) / 1024}))
