"""The jobs of one command or call: check every one, and then list or run them."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol

from qtdexp.checks import InputError, one_line
from qtdexp.running import designs as design
from qtdexp.running import machine
from qtdexp.running.cluster import launch
from qtdexp.running.complete import Session
from qtdexp.running.config.components import Builder, Spec
from qtdexp.running.config.compose import Composer
from qtdexp.running.config.schema import Config
from qtdexp.running.job import Job, Outcome, tallied
from qtdexp.running.pool import Pool
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.design import Design, write_design
from qtdexp.store.folder import Result
from qtdexp.store.namesakes import Namesakes
from qtdexp.store.slot import check_room

MakeJobs = Callable[[Spec], Sequence[Job]]

_LONG = 10.0  # Seconds of work from which advice on speed is worth a line.
_FEW = 4  # Jobs that are each told of in full.
_MANY = 5  # Jobs with one failure, from which they share a line.


class Listener(Protocol):
    """How a front follows a sweep. A job is known by its index."""

    def say(self, text: str) -> None: ...

    def advance(self, index: int, share: float) -> None: ...

    def finish(self, index: int, outcome: Outcome) -> None: ...


class Sweep:
    """Making one checks all of its jobs, and writes nothing."""

    def __init__(
        self, composer: Composer, configs: Sequence[tuple[str, Config]], make_jobs: MakeJobs
    ) -> None:
        self._composer = composer
        self._planned = _made(configs, make_jobs)  # A job can have several places in a study.
        distinct: dict[object, Job] = {}
        for job in self._planned:
            distinct.setdefault(job.key, job)
        self.jobs = list(distinct.values())
        self.missing = [job.missing() for job in self.jobs]  # The share of each.
        self.dry_run = any(job.dry_run for job in self.jobs)
        self.outcomes: dict[int, Outcome] = {}
        self.designs: list[Design] = []
        self._unfinished = {k: job for k, job in enumerate(self.jobs) if self.missing[k]}
        launch.check_memory(composer, list(self._unfinished.values()))

    @property
    def cost(self) -> float:
        """Rough seconds on one core for what is missing."""
        return sum(job.cost() * share for job, share in zip(self.jobs, self.missing, strict=True))

    def advice(self) -> set[str]:
        return {job.advice() for job in self.jobs} - {""} if self.cost > _LONG else set()

    def listing(self) -> Iterator[str]:
        """A line for each job, and one on the time and disk that they need."""
        seconds = size = 0.0
        for job, share in zip(self.jobs, self.missing, strict=True):
            status = "done"
            if share:
                status = "partial" if share < 1 or job.slot.work.exists() else "to do"
                seconds, size = seconds + share * job.seconds(), size + share * job.disk()
            yield f"{status:8} {job.slot.name}  {job.spec.label}"
        time = f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.1f} min"
        total, done = len(self.jobs), self.missing.count(0)
        yield (
            f"{total} in all, {done} already done, {total - done} to run: "
            f"about {time} on this machine, and {size / 1e6:,.1f} MB of disk"
        )

    def run(self, command: str, listener: Listener) -> None:
        """Fills `designs` and `outcomes`. `command` is how the user asked for the sweep."""
        self._check_disks()
        self.designs = design.designs(self._planned, command)
        self._record_designs()
        settings = {job.slot.name: job.spec.setting for job in self.jobs}
        namesakes = {out: Namesakes(out, settings) for out in {job.slot.out for job in self.jobs}}

        def finish(index: int, outcome: Outcome) -> None:
            job = self.jobs[index]
            outcome.warnings += namesakes[job.slot.out].warnings(job.spec.setting)
            self.outcomes[index] = outcome
            listener.finish(index, outcome)

        elsewhere = {} if launch.chosen(self._composer) == "basic" else self._unfinished
        with machine.one_blas_thread(), Pool(isolate=len(self.jobs) > 1) as pool:
            for k in self._order():
                if k not in elsewhere:
                    session = Session(pool, command, listener.say, partial(listener.advance, k))
                    finish(k, self.jobs[k].attempt(session))
        if elsewhere:
            launch.launch(self._composer, elsewhere, self.missing, command, listener.say, finish)

    def results(self) -> list[Result]:
        """What is stored for its own jobs and seeds, whatever else the folder holds."""
        found = [r for job in self.jobs if isinstance(job, SimulationJob) for r in job.results()]
        return sorted(found, key=lambda result: result.folder)

    @cached_property
    def is_brief(self) -> bool:
        """Whether there are too many jobs to tell of each."""
        return len(self.jobs) > _FEW and not any(job.verbose for job in self.jobs)

    def remarks(self, kind: str) -> list[str]:
        """The outcomes' "warnings" or "notes", with those that differ only in numbers as one."""
        return tallied(
            (self.jobs[index].title, text)
            for index, outcome in sorted(self.outcomes.items())
            for text in getattr(outcome, kind)
        )

    def failures(self) -> str:
        """A list of the jobs that failed, if any."""
        failed = defaultdict(list)
        for index, outcome in sorted(self.outcomes.items()):
            if outcome.failure:
                failed[outcome.failure].append(self.jobs[index].spec.label)
        lines = []
        for failure, labels in failed.items():
            if len(labels) >= _MANY:
                lines.append(f"{labels[0]} and {len(labels) - 1:,} more: {failure}")
            else:
                lines += [f"{label}: {failure}" for label in labels]
        if lines and len(self.jobs) > 1:
            lines.insert(0, f"{sum(map(len, failed.values()))} of {len(self.jobs)} jobs failed:")
        return "\n  ".join(lines)

    def _order(self) -> list[int]:
        """Problem by problem, so that methods share trajectories, unless each job is told of."""
        groups = defaultdict(list)
        for k, job in enumerate(self.jobs):
            groups[job.spec.setting.problem_id if self.is_brief else k].append(k)
        return [k for group in groups.values() for k in group]

    def _record_designs(self) -> None:
        """Not for the paper's own presets, which have figures of their own."""
        outs = {job.spec.config.study.heading: job.slot.out for job in self._planned}
        for one in self.designs:
            if one.heading.declared or not one.heading.built_in:
                try:
                    write_design(outs[one.heading], one)
                except OSError as error:  # A finished sweep may be read from a read-only `out`.
                    warnings.warn(f"the study is not recorded: {one_line(error)}", stacklevel=1)

    def _check_disks(self) -> None:
        sizes, spare = Counter[Path](), Counter[Path]()
        for job, share in zip(self.jobs, self.missing, strict=True):
            size = job.disk() if share else 0
            sizes[job.slot.out] += size
            spare[job.slot.out] = max(spare[job.slot.out], size)  # A job's unfinished work.
        for out, size in sizes.items():
            check_room(out, size + spare[out])


def _made(configs: Sequence[tuple[str, Config]], make_jobs: MakeJobs) -> list[Job]:
    builder, jobs, told = Builder(), list[Job](), set[str]()
    by_mrp: dict[str, list[str]] = defaultdict(list)
    for label, config in configs:
        try:
            with _overheard(told) as heard:
                spec = builder.build(config, label)
            made = make_jobs(spec)
        except InputError as error:
            where = f" (in the job {label})" if len(configs) > 1 else ""
            raise InputError(f"{error}{where}") from None
        # A problem is built, and so warns, only for the first of its jobs.
        by_mrp[spec.setting.env.fingerprint] += heard
        for job in made:
            job.input_warnings = list(dict.fromkeys(by_mrp[spec.setting.env.fingerprint]))
        jobs += made
    return jobs


@contextmanager
def _overheard(told: set[str]) -> Iterator[list[str]]:
    """Gathers the texts of warnings, and passes on each that has not been `told` yet."""
    heard: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield heard
    finally:
        for warning in caught:
            heard.append(str(warning.message))
            if heard[-1] not in told:
                told.add(heard[-1])
                warnings.warn(warning.message, stacklevel=1)
