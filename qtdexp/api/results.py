"""Loads stored results from Python."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from qtdexp import checks
from qtdexp.store.design import find_designs
from qtdexp.store.folder import Result, find_results
from qtdexp.store.merge import by_setting, results_table

if TYPE_CHECKING:
    from qtdexp.analysis.study import Study


def load_results(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Load every summary below `path`, with a row per setting, learning rate and checkpoint.

    Results of one setting are merged, and no seed counts twice. A damaged result, or one from a
    newer format, is skipped with a warning that names it.

    Raises:
        ValueError: if the path does not exist, or holds no readable results.
    """
    return results_table(simulations(path))


def simulations(path: str | os.PathLike[str]) -> list[Result]:
    if not isinstance(path, str | os.PathLike):
        checks.refuse("path", path, "a str or a Path")
    results = [result for own in by_setting(find_results([path])).values() for result in own]
    if not results:
        raise checks.InputError(f"no simulation results under {path}")
    return results


def studies_of(results: list[Result], roots: list[Path]) -> list["Study"]:
    """Finds the studies and sweeps that these results, from below `roots`, belong to."""
    from qtdexp.analysis.find_studies import studies  # `load_results` has no need of Hydra.
    from qtdexp.running.old_folders import with_recovered

    recorded = find_designs(roots, (result.folder for result in results))
    return studies(results, with_recovered(recorded, results))
