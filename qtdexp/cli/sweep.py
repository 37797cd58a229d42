"""What `qtdexp` and `qtdexp-theory` share: run a sweep, and print what came of it."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict, replace

import yaml

from qtdexp import progress
from qtdexp.analysis import findings
from qtdexp.analysis.study import Study
from qtdexp.checks import counted
from qtdexp.running.complete import RESUMING, SKIPPED
from qtdexp.running.config import compose
from qtdexp.running.config import stored_config as stored
from qtdexp.running.config.schema import Config
from qtdexp.running.job import Outcome
from qtdexp.running.simulation import SimulationJob
from qtdexp.running.sweep import MakeJobs, Sweep
from qtdexp.store.merge import by_setting

_MOST_ANSWERS = 20


class _Console(progress.Progress):
    def __init__(self, sweep: Sweep) -> None:
        super().__init__(sweep)
        self._failures: set[str] = set()

    def say(self, text: str) -> None:
        if not (self.sweep.is_brief and text.startswith((SKIPPED, RESUMING))):
            self.write(text, sys.stdout)

    def finish(self, index: int, outcome: Outcome) -> None:
        super().finish(index, outcome)
        job = self.sweep.jobs[index]
        if outcome.failure:
            if not (self.sweep.is_brief and outcome.failure in self._failures):
                self.write(f"failed: {job.spec.label}: {outcome.failure}", sys.stderr)
            self._failures.add(outcome.failure)
        elif not self.sweep.is_brief:
            warnings = [f"warning: {warning}" for warning in outcome.warnings]
            lines = [*outcome.lines, *outcome.notes, outcome.notice, *warnings]
            self.say("\n  ".join([job.title, *filter(None, lines), f"result: {job.slot.folder}"]))


def run_sweep(options: Namespace, schema: type[Config], make_jobs: MakeJobs, command: str) -> int:
    """Returns the exit code."""
    with compose.composer(schema, options.config_dir, options.overrides) as composer:
        repeat = None
        if options.config_path is not None:
            repeat = stored.find(options.config_path, options.config_name)
        configs = progress.checking(composer.configs(options.multirun, repeat=repeat))
        if options.cfg:
            nodes = [asdict(replace(config, study=None)) for _, config in configs]
            print(yaml.safe_dump_all(nodes, sort_keys=False, allow_unicode=True), end="")
            return 0
        sweep = Sweep(composer, configs, make_jobs)
        for advice in sweep.advice():
            print(f"note: {advice}", file=sys.stderr)
        if sweep.dry_run:
            for line in sweep.listing():
                print(line)
            return 0
        with closing(_Console(sweep)) as console:
            sweep.run(command, console)
    failures = sweep.failures()
    if len(sweep.jobs) > 1:
        if failures:
            print(failures, file=sys.stderr)
        for line in _closing_lines(sweep):
            print(line)
    return 1 if failures else 0


def _closing_lines(sweep: Sweep) -> Iterator[str]:
    outcomes = [sweep.outcomes[index] for index in range(len(sweep.jobs))]
    stored = by_setting(sweep.results()) if sweep.designs else {}
    studies = [Study(design, stored) for design in sweep.designs]
    if not any(outcome.failure for outcome in outcomes):
        yield f"all {len(outcomes):,} jobs are done" + (_counts(sweep) if sweep.is_brief else "")
    if sweep.is_brief:
        yield from (f"note: {text}" for text in sweep.remarks("notes"))
        yield from (f"warning: {text}" for text in sweep.remarks("warnings"))
        # Of the jobs that no table shows, as when there is one method.
        shown = {runs.setting.id for s in studies for entry in s.entries for runs in entry.all_runs}
        rest = [
            f"{job.spec.label}: {outcome.answer}"
            for job, outcome in zip(sweep.jobs, outcomes, strict=True)
            if outcome.answer
            and not (isinstance(job, SimulationJob) and job.spec.setting.id in shown)
        ]
        yield from rest[:_MOST_ANSWERS]
        if len(rest) > _MOST_ANSWERS:
            yield f"verbose=true prints the other {len(rest) - _MOST_ANSWERS:,} too"
    for study in studies:
        yield ""
        yield from findings.table_lines(study)


def _counts(sweep: Sweep) -> str:
    text = f", in {sweep.jobs[0].slot.out}"
    if skipped := sweep.missing.count(0):
        text += f"; {skipped:,} already done, so skipped"
    if continued := sum(bool(outcome.notice) for outcome in sweep.outcomes.values()):
        text += f"; {counted(continued, 'grid')} continued past an edge"
    return text
