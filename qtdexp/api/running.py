"""Runs sweeps and studies from Python, as the `qtdexp` command does."""

import os
import sys
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from qtdexp import checks, progress
from qtdexp.analysis.study import COLUMNS, Study
from qtdexp.checks import InputError
from qtdexp.running.config import compose, keywords, pickling
from qtdexp.running.config.overrides import Axes
from qtdexp.running.config.schema import Config
from qtdexp.running.job import RESUMING, SKIPPED, Outcome
from qtdexp.running.simulation import make_jobs
from qtdexp.running.sweep import Sweep
from qtdexp.store.arrangement import UNLIKE
from qtdexp.store.merge import by_setting, results_table


class _QuietSweep(Sweep):
    """Prints only what the returned table does not show."""

    def say(self, index: int, text: str) -> None:
        # Running a cell again should just give its table.
        if not text.startswith((SKIPPED, RESUMING) if self.is_brief else SKIPPED):
            progress.write(text, sys.stderr)

    def finish(self, index: int, outcome: Outcome) -> None:
        super().finish(index, outcome)
        if outcome.notice and not self.is_brief:
            self.say(index, f"{self.jobs[index].title}: {outcome.notice}")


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
    return results_table(_sweep("run", overrides, config_dir, keys).results())


def study(
    problems: Mapping[str, Any],
    methods: Mapping[str, Any],
    *,
    name: str | None = None,
    config_dir: str | os.PathLike[str] | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Tune each method on many problems, and return its error over that of the first method.

        study(
            problems={"heavy tails": "env=garnet reward=t2 env.seed=range(10)"},
            methods={"TD": "algo=td", "soft TD": dict(algo=[SoftTD(1), SoftTD(3)])},
            seeds=80,
        )

    What varies within a problems entry is pooled over, and what varies within a methods entry is
    tuned over. The table has a row for each problems entry, method and way of tuning.

    Args:
        problems, methods: named entries. Each is a string of overrides, a dict of `run`'s
            keywords, or a list of those.
        name: for the table and figure that `qtdexp-plot` writes.
        config_dir, keys: as for `run`. An entry that sets a key wins over these.

    Raises:
        ValueError, RuntimeError: as `run` does.
    """
    if "study" in keys or "experiment" in keys:
        raise InputError("study() takes no preset; to run one, call run(experiment=…)")
    tables = {"problems": problems, "methods": methods, **({} if name is None else {"name": name})}
    sweep = _sweep("study", (), config_dir, {"study": tables, **keys})
    if sweep.dry_run:
        return pd.DataFrame(columns=COLUMNS)
    found = Study(sweep.designs[0], by_setting(sweep.results()))
    for note in found.notes:
        if not note.startswith(UNLIKE):  # That was said before the first job ran.
            warnings.warn(note, stacklevel=2)
    return found.table


def config_folder(config_dir: object) -> str | None:
    if not isinstance(config_dir, str | os.PathLike | None):
        checks.refuse("config_dir", config_dir, "a str or a Path")
    return None if config_dir is None else os.fspath(config_dir)


def _sweep(
    function: str, overrides: tuple[str, ...], config_dir: object, keys: dict[str, Any]
) -> Sweep:
    for override in overrides:
        if not isinstance(override, str):
            checks.refuse("override", override, 'text, as in "algo=td"')
    arguments = [override for override in overrides if override not in ("-m", "--multirun")]
    axes = keywords.axes(keys)
    folder = config_folder(config_dir)
    modules = keywords.modules_of(axes)

    with pickling.sent_by_value(modules), compose.composer(Config, folder, arguments) as composer:
        command = _as_called(function, overrides, folder, axes)
        sweep = _QuietSweep(composer, composer.plan(True, axes), make_jobs, command)
        sweep.run()

    for warning in sweep.remarks("warnings"):
        warnings.warn(warning, stacklevel=3)
    if failures := sweep.failures():
        bad_input = all(o.bad_input for o in sweep.outcomes.values() if o.failure)
        raise (InputError if bad_input else RuntimeError)(failures)
    return sweep


def _as_called(function: str, overrides: tuple[str, ...], folder: str | None, axes: Axes) -> str:
    """Writes the Python call that repeats this sweep."""
    arguments = [repr(override) for override in overrides]
    if folder is not None:
        arguments.append(f"config_dir={folder!r}")
    for key, choices in axes.items():
        if key == function == "study":
            arguments += [f"{name}={value!r}" for name, value in choices[0].value.items()]
        else:
            arguments.append(keywords.written(key, choices))
    return f"qtdexp.{function}({', '.join(arguments)})"
