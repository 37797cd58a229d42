"""The `qtdexp` command, for Python."""

import os
import sys
import warnings
from contextlib import closing
from typing import Any

import pandas as pd

from qtdexp import checks, progress
from qtdexp.checks import InputError
from qtdexp.jobs.job import Outcome
from qtdexp.jobs.simulation import SimulationJob, make_jobs
from qtdexp.jobs.sweep import Sweep
from qtdexp.runner.complete import SKIPPED
from qtdexp.spec import compose, keywords, pickling
from qtdexp.spec.config import Config
from qtdexp.spec.overrides import Axes
from qtdexp.store.merge import merge, results_table


class _Notices(progress.Progress):
    def say(self, text: str) -> None:
        if not text.startswith(SKIPPED):  # Running a cell again should just give its table.
            self.write(text, sys.stderr)

    def finish(self, index: int, outcome: Outcome) -> None:
        super().finish(index, outcome)
        if outcome.notice:
            self.say(f"{self.sweep.jobs[index].title}: {outcome.notice}")


def run(
    *overrides: str, config_dir: str | os.PathLike[str] | None = None, **keys: Any
) -> pd.DataFrame:
    """Run a sweep as `qtdexp -m` does, and return the rows of `load_results` for its jobs.

        run("env=garnet", "reward=t2", algo=["td", "qtd"], seeds=200)
        run(env=my_mrp, algo=["td", SoftTD(reach=2)])

    Args:
        overrides: the command's, one a string.
        config_dir: a folder with your own YAML files and code, as for `--config-dir`.
        keys: the command's top-level keys. A list sweeps, except for `lr`. `env`, `reward` and
            `algo` also take an `MRP`, a `Noise` and an `Algorithm`.

    Raises:
        ValueError: for bad input. All jobs are checked before the first one starts.
        RuntimeError: if a job failed for another reason. The other jobs' results are stored.
    """
    for override in overrides:
        if not isinstance(override, str):
            checks.refuse("override", override, 'text, as in "algo=td"')
    if not isinstance(config_dir, str | os.PathLike | None):
        checks.refuse("config_dir", config_dir, "a str or a Path")
    arguments = [override for override in overrides if override not in ("-m", "--multirun")]
    axes = keywords.axes(keys)
    folder = None if config_dir is None else os.fspath(config_dir)
    modules = (
        m for choices in axes.values() for c in choices if c.is_object for m in c.value.modules
    )

    with pickling.sent_by_value(modules), compose.composer(Config, folder, arguments) as composer:
        sweep = Sweep(composer, progress.checking(composer.configs(True, axes)), make_jobs)
        for advice in sweep.advice():
            warnings.warn(advice, stacklevel=2)
        if sweep.dry_run:
            print(*sweep.listing(), sep="\n")
        else:
            with closing(_Notices(sweep)) as notices:
                sweep.run(_as_called(overrides, folder, axes), notices)

    for index, outcome in sorted(sweep.outcomes.items()):
        for warning in outcome.warnings:
            warnings.warn(f"{sweep.jobs[index].title}: {warning}", stacklevel=2)
    if failures := sweep.failures():
        bad_input = all(o.bad_input for o in sweep.outcomes.values() if o.failure)
        raise (InputError if bad_input else RuntimeError)(failures)
    results = [r for job in sweep.jobs if isinstance(job, SimulationJob) for r in job.results()]
    merged = merge(sorted(results, key=lambda result: result.folder))
    return results_table(merged) if merged else pd.DataFrame()


def _as_called(overrides: tuple[str, ...], folder: str | None, axes: Axes) -> str:
    arguments = [repr(override) for override in overrides]
    if folder is not None:
        arguments.append(f"config_dir={folder!r}")
    for key, choices in axes.items():
        values = ", ".join(c.text if c.is_object else repr(c.value) for c in choices)
        arguments.append(f"{key}={values}" if len(choices) == 1 else f"{key}=[{values}]")
    return f"qtdexp.run({', '.join(arguments)})"
