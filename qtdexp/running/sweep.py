"""A sweep: the jobs of one command or call. All are checked before the first one runs."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from qtdexp import checks, progress
from qtdexp.checks import InputError, one_line
from qtdexp.running import machine, scheduler
from qtdexp.running.cluster import launch
from qtdexp.running.config.components import Builder
from qtdexp.running.config.compose import Composer
from qtdexp.running.config.plan import Planned
from qtdexp.running.config.schema import Config
from qtdexp.running.designs import designs_of
from qtdexp.running.job import Job, Outcome
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.changed_mrps import ChangedMrpCheck
from qtdexp.store.design import write_design
from qtdexp.store.directory import check_room
from qtdexp.store.folder import Result

MakeJobs = Callable[[Config, Builder, str], Sequence[Job]]

_LONG = 10.0  # Seconds of work from which advice on speed is worth a line.
_FEW = 4  # Jobs that are each told of in full.
_MANY = 5  # Jobs with one failure, from which they share a line.


class Sweep:
    """Runs jobs under one progress bar. The command and `qtdexp.run` each subclass it to print.

    Making a sweep checks all of its jobs, and writes nothing. A job is known by its index.
    """

    def __init__(
        self, composer: Composer, planned: Iterable[Planned], make_jobs: MakeJobs, command: str
    ) -> None:
        """`command` is how the user asked for the sweep."""
        self._composer = composer
        checking = progress.bar(planned, bar_format="checking the jobs: {n}", delay=1)
        self._planned = _made(list(checking), make_jobs)  # A job can have several places.
        distinct: dict[object, Job] = {}
        for _, job in self._planned:
            distinct.setdefault(job.key, job).command = command
        self.jobs = list(distinct.values())
        self.missing = [job.missing() for job in self.jobs]  # The share of each.
        self.outcomes: dict[int, Outcome] = {}
        self.designs = designs_of(self._planned, command)
        configs = [job.config for job in self.jobs]
        self.dry_run = any(config.dry_run for config in configs)
        # Whether there are too many jobs to tell of each.
        self.is_brief = len(configs) > _FEW and not any(config.verbose for config in configs)
        cores, most = machine.cores(), launch.most_workers(composer)
        for job in self.jobs:
            job.workers = min(int(job.config.workers or cores), most)
        unfinished = [job for job, share in zip(self.jobs, self.missing, strict=True) if share]
        launch.check_memory(composer, unfinished)

    def run(self) -> None:
        """Fills `outcomes`, or for a dry run only lists the jobs."""
        seconds = {
            k: share * (job.seconds() if self.dry_run and share else job.cost())
            for k, (job, share) in enumerate(zip(self.jobs, self.missing, strict=True))
        }
        if self.dry_run:
            print(*self._listing(sum(seconds.values())), sep="\n")
        by_advice = defaultdict[str, float](float)
        for index, job in enumerate(self.jobs):
            by_advice[job.advice()] += seconds[index]
        for advice in (advice for advice in by_advice if advice and by_advice[advice] > _LONG):
            self.advise(advice)
        if self.dry_run:
            return
        self._check_disks()
        self._record_designs()
        settings = {job.directory.name: job.setting for job in self.jobs}
        outs = {job.directory.out for job in self.jobs}
        self._changed_mrps = {out: ChangedMrpCheck(out, settings) for out in outs}
        self._left = list(self.missing)  # The share of each job that the bar has yet to count.
        self._bar: Any = progress.time_bar(sum(seconds.values()))

        here = dict(enumerate(self.jobs))
        submits = launch.submits(self._composer)
        away = {index: here.pop(index) for index in seconds if seconds[index] and submits}
        with closing(self._bar):
            scheduler.run(here, seconds, self, not self.is_brief, isolate=len(self.jobs) > 1)
            if away:
                launch.launch(self._composer, away, seconds, self)

    def advise(self, text: str) -> None:
        warnings.warn(text, stacklevel=1)

    def say(self, index: int, text: str) -> None:
        """Hears a line of a job's while it runs."""

    def advance(self, index: int, share: float) -> None:
        share = min(share, self._left[index])
        self._left[index] -= share
        self._bar.update(share * self.jobs[index].cost() if share else 0)

    def finish(self, index: int, outcome: Outcome) -> None:
        job = self.jobs[index]
        outcome.warnings += self._changed_mrps[job.directory.out].warnings(job.setting)
        self.outcomes[index] = outcome
        if len(self.jobs) > 1:
            self._bar.set_postfix_str(f"{len(self.outcomes)} of {len(self.jobs)} jobs", False)
        self.advance(index, 1)

    def results(self) -> list[Result]:
        """Returns what is stored for its own jobs and seeds, whatever else the folder holds."""
        found = [
            result
            for index, job in enumerate(self.jobs)
            if isinstance(job, SimulationJob)
            for result in job.results(self.outcomes.get(index, Outcome()))
        ]
        return sorted(found, key=lambda result: result.folder)

    def remarks(self, kind: str) -> list[str]:
        """Lists the jobs' "warnings" or "notes". Those that differ only in numbers share a line."""
        return checks.tallied(
            (self.jobs[index].title, text)
            for index, outcome in sorted(self.outcomes.items())
            for text in getattr(outcome, kind)
        )

    def failures(self) -> str:
        """Lists the jobs that failed, if any."""
        failed = defaultdict(list)
        for index, outcome in sorted(self.outcomes.items()):
            if outcome.failure:
                failed[outcome.failure].append(self.jobs[index].label)
        lines = []
        for failure, labels in failed.items():
            if len(labels) >= _MANY:
                lines.append(f"{labels[0]} and {len(labels) - 1:,} more: {failure}")
            else:
                lines += [f"{label}: {failure}" for label in labels]
        if lines and len(self.jobs) > 1:
            lines.insert(0, f"{sum(map(len, failed.values()))} of {len(self.jobs)} jobs failed:")
        return "\n  ".join(lines)

    def _listing(self, seconds: float) -> Iterator[str]:
        """Yields a line for each job, and one on the time and disk that they need."""
        size = 0.0
        for job, share in zip(self.jobs, self.missing, strict=True):
            status = "done"
            if share:
                status = "partial" if share < 1 or job.directory.work.exists() else "to do"
                size += share * job.disk()
            yield f"{status:8} {job.name}  {job.label}"
        time = f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:,.1f} min"
        total, done = len(self.jobs), self.missing.count(0)
        yield (
            f"{total} in all, {done} already done, {total - done} to run: "
            f"about {time} on this machine, and {size / 1e6:,.1f} MB of disk"
        )

    def _record_designs(self) -> None:
        """The paper's own presets are not recorded, since they have figures of their own."""
        outs = {planned.design.identity: job.directory.out for planned, job in self._planned}
        for design in self.designs:
            if design.declared or not design.built_in:
                try:
                    write_design(outs[design.identity], design)
                except OSError as error:  # A finished sweep may be read from a read-only `out`.
                    warnings.warn(f"the study is not recorded: {one_line(error)}", stacklevel=1)

    def _check_disks(self) -> None:
        sizes, spare = Counter[Path](), Counter[Path]()
        for job, share in zip(self.jobs, self.missing, strict=True):
            size, out = job.disk() if share else 0, job.directory.out
            sizes[out] += size
            spare[out] = max(spare[out], size)  # For a job's unfinished work.
        for out, size in sizes.items():
            check_room(out, size + spare[out])


def _made(plan: Sequence[Planned], make_jobs: MakeJobs) -> list[tuple[Planned, Job]]:
    """Makes the jobs. Each warning is passed on once, and kept with all the jobs on its MRP."""
    builder, found, told = Builder(), [], set[str]()
    by_mrp: dict[str, dict[str, None]] = defaultdict(dict)
    for planned in plan:
        try:
            with checks.captured_warnings() as heard:
                setting, *_ = builder.build(planned.config)
            jobs = make_jobs(planned.config, builder, planned.label)
        except InputError as error:
            where = f" (in the job {planned.label})" if len(plan) > 1 else ""
            raise InputError(f"{error}{where}") from None
        finally:
            for text in [text for text in heard if text not in told]:
                told.add(text)
                warnings.warn(text, stacklevel=1)
        by_mrp[setting.env.fingerprint].update(dict.fromkeys(heard))
        for job in jobs:
            job.input_warnings = list(by_mrp[setting.env.fingerprint])
            found.append((planned, job))
    return found
