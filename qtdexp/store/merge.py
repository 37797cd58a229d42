"""Merges the results that share a setting, so that each run counts once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats, Ints
from qtdexp.numerics.summary import summarise
from qtdexp.store import runs
from qtdexp.store.folder import Result


def by_setting(results: Iterable[Result]) -> dict[str, list[Result]]:
    """Groups the simulation results by `Setting.id`, and leaves out theory results."""
    groups = defaultdict(list)
    for result in results:
        if result.kind == runs.KIND:
            groups[result.setting.id].append(result)
    return dict(groups)


def errors_at(results: Iterable[Result], seeds: Ints, rates: Floats, checkpoints: Ints) -> Floats:
    """Gathers the errors of several results into one array: (seeds, rates, checkpoints).

    It is NaN where no run was made. `seeds`, `rates` and `checkpoints` must each be increasing.
    """
    shape = len(seeds), len(rates), len(checkpoints)
    merged = np.full(shape, np.nan)
    for result in results:
        own = [result.config["first_seed"] + np.arange(result.config["seeds"])]
        own += [np.array(result.config[key]) for key in ("rates", "checkpoints")]
        in_merged, in_result = [], []
        for wanted, held in zip((seeds, rates, checkpoints), own, strict=True):
            places = held.searchsorted(wanted).clip(max=len(held) - 1)
            in_merged.append(np.flatnonzero(held[places] == wanted))
            in_result.append(places[in_merged[-1]])
        if tuple(map(len, in_merged)) == shape == tuple(map(len, own)):
            return result.errors  # The usual case needs no copy.
        if all(map(len, in_merged)):
            merged[_block(in_merged)] = result.errors[_block(in_result)]
    return merged


def results_table(results: Iterable[Result]) -> pd.DataFrame:
    """Joins the results' summaries, with columns for their keys and their folders' names."""
    tables = []
    for group in by_setting(results).values():
        setting, summary = group[0].setting, _summary(group)
        keys = {**setting.later_keys(), **setting.dotted_keys(), "folders": folder_names(group)}
        mean = summary["mse" if setting.is_mse else "mean_error"]
        tables.append(
            summary.assign(mean_error=mean, **keys).astype({"average": float, "auc": float})
        )
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    counts = [key for key in runs.COUNTS if key in table]
    first = [*setting.columns(), "lr", *counts, "seeds", "mse", "se", "median", "diverged"]
    dotted = sorted(column for column in table.columns if "." in column)
    return table[[*first, "mean_error", *setting.later_keys(), *dotted, "folders"]]


def folder_names(results: Iterable[Result]) -> str:
    return " ".join(dict.fromkeys(result.folder.name for result in results))


def _block(places: Sequence[Ints]) -> tuple[slice | Ints, ...]:
    """Indexes these increasing positions on each axis, by slices if it can: they copy faster."""
    if all(own[-1] - own[0] == len(own) - 1 for own in places):
        return tuple(slice(own[0], own[-1] + 1) for own in places)
    return np.ix_(*places)


def _summary(results: Sequence[Result]) -> pd.DataFrame:
    """Returns the columns of summary.parquet over all the results of one setting."""
    first = results[0]
    if len(results) == 1 and not first.config.get(runs.CUT):
        return pd.DataFrame(first.read("summary"))
    seeds = np.unique(np.concatenate([runs.seeds_of(result) for result in results]))
    rates, checkpoints = (
        np.unique(np.concatenate([result.config[key] for result in results]))
        for key in ("rates", "checkpoints")
    )
    errors = errors_at(results, seeds, rates, checkpoints).reshape(len(seeds), -1)
    found = runs.as_stored(summarise(errors, first.config["divergence_threshold"]), first.setting)
    cells = runs.product(lr=rates, **{first.setting.counted_in: checkpoints})
    table = pd.DataFrame({**first.setting.columns(), **cells, **found})
    return table[table.seeds > 0].reset_index(drop=True)
