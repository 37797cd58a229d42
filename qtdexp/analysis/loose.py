"""Chooses which seeds and rates to compare, for results that no study's design selects.

docs/comparisons.md states the rule. Its aim is that a quick trial in the same folder changes no
conclusion.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qtdexp.analysis.runs import Runs
from qtdexp.store.folder import Result
from qtdexp.store.runs import CONTINUES, grid_of, reported, seeds_of

_FEW = 10  # Rates or seeds.

Rates = tuple[float, ...]


class _Grid(NamedTuple):
    rates: Rates
    seeds: frozenset[int]
    is_typed: bool  # Whether the user listed the rates with `lr`.


def choose(stored: Sequence[Result], updates: int, continued: bool = True) -> Runs | None:
    """Chooses the seeds and rates to compare at a checkpoint, from all results of one setting.

    It takes the grid with the most seeds. With `continued`, it adds the rates that continue that
    grid, and other stored rates beyond an edge where a better rate may lie.
    """
    reaching = [result for result in stored if updates in result.config["checkpoints"]]
    if not reaching:
        return None
    grids = _grids([result for result in reaching if CONTINUES not in result.config] or reaching)
    full = [grid for grid in grids if not any(_is_spot_check(grid, other) for other in grids)]
    main = max(full, key=lambda grid: (len(grid.seeds), len(grid.rates), -min(grid.seeds)))
    runs = Runs(stored, np.array(sorted(main.seeds)), np.array(main.rates), updates)
    if not continued or len(reaching) == 1:
        return runs

    others = {rates for rates, seeds in _seeds_by_rates(reaching).items() if seeds >= main.seeds}
    own = {grid_of(rates) for rates in others if set(rates) <= set(main.rates)}
    parts = [r.config["rates"] for r in reaching if tuple(r.config.get(CONTINUES, ())) in own]
    runs = runs.on_rates(np.array(_joined([main.rates, *(others & set(map(tuple, parts)))])))
    available = np.array(_joined(others))
    if len(runs.rates) in (1, len(available)):
        return runs
    sides = {runs.open_side(count) for count in reported(updates)}
    joins = np.isin(available, runs.rates)
    joins |= ("lower" in sides) & (available < runs.rates[0])
    joins |= ("upper" in sides) & (available > runs.rates[-1])
    return runs.on_rates(available[joins])


def ends(stored: Sequence[Result]) -> list[int]:
    """Lists the run lengths, in updates, at which to compare one setting's results.

    A shorter length counts only if it has more runs (seeds × rates) than every longer one.
    """
    kept, largest = list[int](), 0
    for end in sorted({result.updates for result in stored}, reverse=True):
        runs = choose([r for r in stored if r.updates == end], end, continued=False)
        if runs is not None and (size := len(runs.seeds) * len(runs.rates)) > largest:
            kept, largest = [end, *kept], size
    return kept


def on_equal_terms(results: Iterable[Result]) -> list[tuple[list[Result], int]]:
    """Groups results with the same rates, updates and first seed, so their draws can be pooled.

    Each group comes with its most common number of seeds. Results with fewer are dropped.
    """
    groups = defaultdict(list)
    for result in results:
        if CONTINUES not in result.config:
            groups[repr(terms(result))].append(result)
    found = []
    for group in groups.values():
        counts = Counter(result.config["seeds"] for result in group)
        seeds = max(counts, key=lambda seeds: (counts[seeds], seeds))
        found.append(([result for result in group if result.config["seeds"] >= seeds], seeds))
    return found


def terms(result: Result) -> list[object]:
    config = result.config
    length = result.setting.length(result.updates) if result.setting.by_episodes else result.updates
    return [config["lr"], config["lr_grid"], length, config["first_seed"]]


def _seeds_by_rates(results: Iterable[Result]) -> dict[Rates, frozenset[int]]:
    found: dict[Rates, frozenset[int]] = defaultdict(frozenset)
    for result in results:
        found[tuple(result.config["rates"])] |= frozenset(seeds_of(result))
    return found


def _grids(results: list[Result]) -> list[_Grid]:
    """Joins rate lists of equal length on the same seeds into one grid, as for `-m lr=0.1,0.2`."""
    lists = _seeds_by_rates(results)
    typed = {tuple(result.config["rates"]) for result in results if result.config["lr"] is not None}
    grids = []
    for rates, seeds in lists.items():
        alike = [other for other in lists if len(other) == len(rates) and lists[other] >= seeds]
        grids.append(_Grid(_joined(alike), seeds, typed.issuperset(alike)))
    return grids


def _is_spot_check(grid: _Grid, other: _Grid) -> bool:
    """Whether `grid` has too few rates to be preferred to `other`, however many seeds it has."""
    count = len(grid.rates)
    return count < len(other.rates) and (
        count < 3 or (grid.is_typed and count < _FEW <= len(other.seeds))
    )


def _joined(lists: Iterable[Rates]) -> Rates:
    return tuple(sorted({rate for rates in lists for rate in rates}))
