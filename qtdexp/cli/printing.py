"""Runs a sweep and prints its outcome, for `qtdexp` and `qtdexp-theory`."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict

import yaml

from qtdexp import progress
from qtdexp.analysis.study import Study
from qtdexp.checks import counted
from qtdexp.reporting import text_tables
from qtdexp.running.config import compose, stored_config
from qtdexp.running.config.schema import Config
from qtdexp.running.job import RESUMING, SKIPPED, Outcome
from qtdexp.running.simulation import SimulationJob
from qtdexp.running.sweep import MakeJobs, Sweep
from qtdexp.store.merge import by_setting

_MOST_ANSWERS = 20


class _PrintingSweep(Sweep):
    def advise(self, text: str) -> None:
        print(f"note: {text}", file=sys.stderr)

    def say(self, index: int, text: str) -> None:
        if not (self.is_brief and text.startswith((SKIPPED, RESUMING))):
            progress.write(text, sys.stdout)

    def finish(self, index: int, outcome: Outcome) -> None:
        job, failure = self.jobs[index], outcome.failure
        is_new = failure and all(other.failure != failure for other in self.outcomes.values())
        super().finish(index, outcome)
        if failure and (is_new or not self.is_brief):
            progress.write(f"failed: {job.label}: {failure}", sys.stderr)
        elif not self.is_brief:
            warnings = [f"warning: {warning}" for warning in outcome.warnings]
            lines = [job.title, *outcome.lines, *outcome.notes, outcome.notice, *warnings]
            self.say(index, "\n  ".join([*filter(None, lines), f"result: {job.directory.folder}"]))


def run_sweep(options: Namespace, schema: type[Config], make_jobs: MakeJobs, command: str) -> int:
    """Runs the sweep that the options ask for, and returns the exit code."""
    with compose.composer(schema, options.config_dir, options.overrides) as composer:
        repeat = None
        if options.config_path is not None:
            repeat = stored_config.find(options.config_path, options.config_name)
        plan = composer.plan(options.multirun, repeat=repeat)
        if options.cfg:
            nodes = [asdict(planned.config) for planned in plan]
            print(yaml.safe_dump_all(nodes, sort_keys=False, allow_unicode=True), end="")
            return 0
        sweep = _PrintingSweep(composer, plan, make_jobs, command)
        sweep.run()
    failures = sweep.failures()
    if len(sweep.outcomes) > 1 or (sweep.outcomes and sweep.designs and not failures):
        if failures:
            print(failures, file=sys.stderr)
        for line in _closing_lines(sweep):
            print(line)
    return 1 if failures else 0


def _closing_lines(sweep: Sweep) -> Iterator[str]:
    outcomes = [sweep.outcomes[index] for index in range(len(sweep.jobs))]
    stored = by_setting(sweep.results()) if sweep.designs else {}
    studies = [Study(design, stored) for design in sweep.designs]
    if len(outcomes) > 1 and not any(outcome.failure for outcome in outcomes):
        yield f"all {len(outcomes):,} jobs are done" + (_counts(sweep) if sweep.is_brief else "")
    if sweep.is_brief:
        yield from (f"note: {text}" for text in sweep.remarks("notes"))
        yield from (f"warning: {text}" for text in sweep.remarks("warnings"))
        # Print the answers of the jobs that no table shows, as when there is one method.
        shown = {runs.setting.id for s in studies for entry in s.entries for runs in entry.all_runs}
        rest = [
            f"{job.label}: {outcome.answer}"
            for job, outcome in zip(sweep.jobs, outcomes, strict=True)
            if outcome.answer and not (isinstance(job, SimulationJob) and job.setting.id in shown)
        ]
        yield from rest[:_MOST_ANSWERS]
        if len(rest) > _MOST_ANSWERS:
            yield f"verbose=true prints the other {len(rest) - _MOST_ANSWERS:,} too"
    for study in studies:
        yield ""
        yield from text_tables.of_study(study)


def _counts(sweep: Sweep) -> str:
    text = f", in {sweep.jobs[0].directory.out}"
    if skipped := sweep.missing.count(0):
        text += f"; {skipped:,} already done, so skipped"
    if continued := sum(bool(outcome.notice) for outcome in sweep.outcomes.values()):
        text += f"; {counted(continued, 'grid')} continued past an edge"
    return text
