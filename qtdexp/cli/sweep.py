"""What `qtdexp` and `qtdexp-theory` share: check every job, and then list or run them."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import yaml

from qtdexp.checks import InputError
from qtdexp.cli import compose, launch
from qtdexp.cli.console import Console, attempt
from qtdexp.cli.job import Job
from qtdexp.components import Builder, Components
from qtdexp.config import Config
from qtdexp.runner.complete import Session
from qtdexp.runner.pool import Pool
from qtdexp.store.slot import check_room

MakeJobs = Callable[[Config, Components, str], list[Job]]

_LONG = 10.0  # Seconds of work from which advice on speed is worth a line.


def sweep(options: Namespace, schema: type[Config], make_jobs: MakeJobs, command: str) -> int:
    with compose.composer(schema, options.config_dir, options.overrides) as composer:
        requests = composer.requests(options.multirun)
        if options.cfg:
            configs = [asdict(request.config) for request in requests]
            print(yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True), end="")
            return 0
        jobs = _distinct_jobs(requests, make_jobs)
        missing = [job.missing() for job in jobs]
        weights = [job.cost() * share for job, share in zip(jobs, missing, strict=True)]
        for advice in {job.advice() for job in jobs if sum(weights) > _LONG} - {""}:
            print(f"note: {advice}", file=sys.stderr)
        if any(job.dry_run for job in jobs):
            return _dry_run(jobs, missing)
        _check_disks(jobs, missing)

        console = Console(jobs, weights)
        elsewhere = launch.wanted(composer)
        here = [k for k in range(len(jobs)) if not (elsewhere and missing[k])]
        with Pool(isolate=len(jobs) > 1) as pool:
            for k in here:
                advance = partial(_advance, console, k, weights[k] / (missing[k] or 1))
                console.finish(k, attempt(jobs[k], Session(pool, command, console.say, advance)))
        if pending := {k: job for k, job in enumerate(jobs) if k not in console.outcomes}:
            launch.launch(composer, pending, console, command)
        return console.close()


def _advance(console: Console, index: int, whole: float, share: float) -> None:
    console.advance(index, whole * share)


def _distinct_jobs(requests: list[compose.Request], make_jobs: MakeJobs) -> list[Job]:
    builder, jobs = Builder(), dict[object, Job]()
    for request in requests:
        try:
            for job in make_jobs(request.config, builder.build(request.config), request.label):
                jobs.setdefault(job.key, job)
        except InputError as error:
            where = f" (in the job {request.label})" if len(requests) > 1 else ""
            raise InputError(f"{error}{where}") from None
    return list(jobs.values())


def _check_disks(jobs: list[Job], missing: list[float]) -> None:
    sizes, spare = Counter[Path](), Counter[Path]()
    for job, share in zip(jobs, missing, strict=True):
        size = job.disk() if share else 0
        sizes[job.slot.out] += size
        spare[job.slot.out] = max(spare[job.slot.out], size)  # A job's unfinished work.
    for out, size in sizes.items():
        check_room(out, size + spare[out])


def _dry_run(jobs: list[Job], missing: list[float]) -> int:
    seconds = size = 0.0
    for job, share in zip(jobs, missing, strict=True):
        begun = 0 < share < 1 or job.slot.work.exists()
        status = "done" if not share else "partial" if begun else "to do"
        print(f"{status:8} {job.slot.name}  {job.label}")
        if share:
            seconds, size = seconds + share * job.seconds(), size + share * job.disk()
    time = f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.1f} min"
    done = missing.count(0)
    print(
        f"{len(jobs)} in all, {done} already done, {len(jobs) - done} to run: "
        f"about {time} on this machine, and {size / 1e6:,.1f} MB of disk"
    )
    return 0
