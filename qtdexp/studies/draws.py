"""Finds a study's runs: on each draw, the same methods on one grid and the same seeds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from qtdexp.comparison.comparison import Comparison
from qtdexp.comparison.entry import choose
from qtdexp.paper.catalog import Catalog, Environment
from qtdexp.spec.simulation import UPDATES
from qtdexp.store.merge import Runs


def complete_draws(
    catalog: Catalog, environment: Environment, methods: Sequence[str]
) -> list[Comparison]:
    """A comparison for each draw that has all of the methods. They share one number of updates."""
    found = [
        comparison
        for draw in catalog.draws(environment)
        for group in catalog.groups(environment, methods, draw)
        if (comparison := on_equal_terms(str(environment), group))
    ]
    return usual_length(found)


def usual_length(found: list[Comparison]) -> list[Comparison]:
    updates = Counter(comparison.updates for comparison in found)
    usual = max(updates, key=lambda count: (updates[count], count), default=0)
    return [comparison for comparison in found if comparison.updates == usual]


def on_equal_terms(title: str, group: list[Runs]) -> Comparison | None:
    """Other presets store some of these methods with more rates, which would favour them."""
    tuned = [runs for runs in group if runs.has_rate]
    sizes = [
        {r.config["lr_grid"]["num"] for r in runs.results if r.config["lr"] is None}
        for runs in tuned
    ]
    shared = set.intersection(*(set(runs.checkpoints) for runs in group))
    updates, options = max(count for count in shared if count <= UPDATES), []
    for size in sorted(set.intersection(*sizes)):
        entries = [entry for runs in group if (entry := choose(_on_grids_of(runs, size), updates))]
        seeds = reduce(np.intersect1d, (entry.seeds for entry in entries), group[0].seeds)
        if len(entries) == len(group) and len(seeds) > 1:
            options.append(
                [replace(e, runs=runs, seeds=seeds) for e, runs in zip(entries, group, strict=True)]
            )
    if not options:
        return None
    return Comparison(title, updates, max(options, key=lambda entries: len(entries[0].seeds)))


def _on_grids_of(runs: Runs, size: int) -> Runs:
    if not runs.has_rate:
        return runs
    return Runs(
        [r for r in runs.results if r.config["lr"] is None and r.config["lr_grid"]["num"] == size]
    )
