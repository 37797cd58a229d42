"""What `qtdexp` and `qtdexp-theory` share: run a sweep, and print each job's outcome."""

import sys
from argparse import Namespace
from collections import defaultdict
from contextlib import closing
from dataclasses import asdict

import yaml

from qtdexp import progress
from qtdexp.comparison import findings
from qtdexp.comparison.problems import problems
from qtdexp.jobs.job import Outcome
from qtdexp.jobs.simulation import SimulationJob
from qtdexp.jobs.sweep import MakeJobs, Sweep
from qtdexp.spec import compose, stored
from qtdexp.spec.config import Config
from qtdexp.store.merge import merge

_RANKINGS = 20  # The most problems to rank as a sweep ends.


class _Console(progress.Progress):
    def say(self, text: str) -> None:
        self.write(text, sys.stdout)

    def finish(self, index: int, outcome: Outcome) -> None:
        super().finish(index, outcome)
        job = self.sweep.jobs[index]
        if outcome.failure:
            self.write(f"failed: {job.spec.label}: {outcome.failure}", sys.stderr)
        else:
            warnings = [f"warning: {warning}" for warning in outcome.warnings]
            lines = [*outcome.lines, outcome.notice, *warnings, f"result: {job.slot.folder}"]
            self.say("\n  ".join([job.title, *filter(None, lines)]))


def run_sweep(options: Namespace, schema: type[Config], make_jobs: MakeJobs, command: str) -> int:
    """Returns the exit code."""
    with compose.composer(schema, options.config_dir, options.overrides) as composer:
        repeat = None
        if options.config_path is not None:
            repeat = stored.find(options.config_path, options.config_name)
        configs = progress.checking(composer.configs(options.multirun, repeat=repeat))
        if options.cfg:
            nodes = [asdict(config) for _, config in configs]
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
    if len(sweep.jobs) > 1 and failures:
        print(failures, file=sys.stderr)
    elif len(sweep.jobs) > 1:
        print(f"all {len(sweep.jobs)} jobs are done")
    if len(sweep.jobs) > 1:
        _print_rankings(sweep)
    return 1 if failures else 0


def _print_rankings(sweep: Sweep) -> None:
    """Of this sweep's own runs, whatever else the folder holds."""
    by_problem = defaultdict(list)
    for index, job in enumerate(sweep.jobs):
        if isinstance(job, SimulationJob) and not sweep.outcomes[index].failure:
            by_problem[job.spec.setting.problem_id].append(job)
    contests = [jobs for jobs in by_problem.values() if len({j.spec.setting.id for j in jobs}) > 1]
    results = [result for jobs in contests[:_RANKINGS] for job in jobs for result in job.results()]
    for problem in problems(merge(results)):
        for comparison in problem.at_ends:
            print("", *findings.ranking(comparison), sep="\n")
    if len(contests) > _RANKINGS:
        print(
            f"\nqtdexp-plot ranks the methods on the other {len(contests) - _RANKINGS:,} problems"
        )
