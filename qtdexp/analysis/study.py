"""Reads the runs that a study's design names, and makes its table."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from qtdexp._arrays import Floats
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.problems import TD, Selection
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.scores import Tuned
from qtdexp.checks import counted, listed
from qtdexp.store import grids
from qtdexp.store.arrangement import unlike_problems
from qtdexp.store.design import Cell, Design
from qtdexp.store.folder import Result
from qtdexp.store.merge import errors_at

Choice = tuple[str, int]  # A method, and one of its settings.
Draw = dict[Choice, Runs]

COLUMNS = [
    *("problems", "method", "tuning", "ratio", "ratio_low", "ratio_high"),
    *("median_ratio", "median_ratio_low", "median_ratio_high", "draws", "at_edge", "chosen"),
    *("draws_at_edge", "reference", "heavy_tailed", "handicap", "beats_start", "coarse", "marks"),
]


class Study:
    """The stored runs that a design names, grouped into entries, with their table of ratios.

    A run's error depends only on its setting, seed and rate. So a design gives the same table
    whatever else is stored.
    """

    def __init__(self, design: Design, stored: Mapping[str, Sequence[Result]]) -> None:
        self.design, self._stored = design, stored
        self.name = design.stem  # The stem of its files.
        self.notes: list[str] = []  # Warnings about what the table leaves out.
        self._missing: list[str] = []
        by_entry = _grouped(design.cells, "entry")
        unpooled = _grouped(by_entry.pop("", []), "setting").values()
        self.unpooled_runs = [runs for cells in unpooled if (runs := self._runs(cells))]
        found = (self._entry(name, cells) for name, cells in by_entry.items())
        self.entries = [entry for entry in found if entry is not None]
        if self._missing:
            which = listed(self._missing, between="; ")
            what = f"{counted(len(self._missing), 'result')} missing ({which})"
            self.notes.insert(0, f"{what}; run: {design.command}" if design.command else what)

    @property
    def preset(self) -> str:
        """The name of the built-in preset that it comes from, if any."""
        return self.design.name if self.design.built_in else ""

    @cached_property
    def all_runs(self) -> list[Runs]:
        return [*(runs for entry in self.entries for runs in entry.all_runs), *self.unpooled_runs]

    @cached_property
    def results(self) -> list[Result]:
        return [result for runs in self.all_runs for result in runs.results]

    def named(self, name: str) -> list[str]:
        """Finds the method with this label, or else those that run this algorithm or family."""
        wanted, found = name.strip().casefold(), []
        for method, draws in (item for entry in self.entries for item in entry.methods.items()):
            if method.casefold() == wanted:
                return [method]
            for one in (runs.setting for runs in draws[0]):
                names = one.method_label, one.method_name, one.algo.name, one.family
                found += [method] * (wanted in map(str.casefold, names))
        return list(dict.fromkeys(found))

    def selected(self, selection: Selection, way: Tuned) -> tuple[list[Comparison], list[str]]:
        """Returns the entries as the user asks to see them, and notes on what cannot be done."""
        asked = [method for name in selection.methods or [] for method in self.named(name)]
        notes = [f"it has no method {n}" for n in selection.methods or [] if not self.named(n)]
        references = [] if selection.reference == TD else self.named(selection.reference)
        if selection.reference != TD and len(references) != 1:
            notes.append(
                f"{selection.reference} is not one of its methods, so is not the reference"
            )
        if selection.updates is not None:
            notes.append("a study is compared where its runs end, and at no other checkpoint")
        found = []
        for entry in self.entries:
            if asked or len(references) == 1:
                reference = references[0] if len(references) == 1 else entry.reference
                reference = reference if reference in entry.methods else entry.reference
                shown = [method for method in entry.methods if method in asked or not asked]
                methods = {method: entry.methods[method] for method in (reference, *shown)}
                entry = replace(entry, methods=methods, reference=reference, asked=shown or None)
            if way in entry.tunings:
                found.append(entry.tunings[way])
            else:
                why = "tuning across draws needs two independent draws with rates in common"
                notes.append(f"{entry.title}: {why}")
        return found, notes

    @property
    def compares(self) -> bool:
        """Whether it has a table of ratios. A plain sweep of one method has only curves."""
        return self.design.declared or len({cell.method for cell in self.design.cells}) > 1

    @property
    def has_many_draws(self) -> bool:
        return self.compares and any(len(entry.draws) > 1 for entry in self.entries)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = [
            _row(tuned, method)
            for entry in self.entries
            for method in entry.methods
            for tuned in entry.tunings.values()
        ]
        return pd.DataFrame(rows, columns=COLUMNS)

    def _entry(self, name: str, cells: list[Cell]) -> Comparison | None:
        """Builds an entry. If results are missing, keeps the largest complete block of them.

        A block is a set of draws that all have results for the same methods and settings.
        """
        draws = [self._draw(own) for own in _grouped(cells, "draw").values()]
        methods = list(dict.fromkeys(cell.method for cell in cells))
        needed = {methods[0]} if self.design.declared else set()
        blocks = [
            (choices, [draw for draw in draws if draw.keys() >= choices])
            for choices in dict.fromkeys(map(frozenset, draws))
            if (own := {method for method, _ in choices}) >= needed
            and len(own) >= min(2, len(methods))
        ]
        if not blocks:
            if any(draws):
                self.notes.append(
                    f"{name}: no draw has results of the reference and another method"
                )
            return None
        choices, whole = max(
            blocks, key=lambda block: (len(block[0]) * len(block[1]), len(block[0]))
        )
        if len(whole) < len(draws):
            self.notes.append(f"{name}: only {len(whole)} of {len(draws)} draws have all results")
        absent = {choice for draw in draws for choice in draw} - choices
        missing = set(self._missing)
        absent |= {(cell.method, cell.choice) for cell in cells if cell.label in missing} - choices
        lacking, present = ({method for method, _ in own} for own in (absent, choices))
        names = [f"some settings of {m}" if m in present else m for m in methods if m in lacking]
        if names:
            self.notes.append(f"{name}: {listed(names, len(names))} left out, for lack of results")

        paired = [
            draw for one in whole if (draw := self._paired(name, {c: one[c] for c in choices}))
        ]
        by_method = {m: sorted(choice for choice in choices if choice[0] == m) for m in methods}
        found = {
            method: [[draw[choice] for choice in own] for draw in paired]
            for method, own in by_method.items()
            if own
        }
        if not paired:
            return None
        for note in {unlike_problems([runs.setting for runs in one.values()]) for one in paired}:
            if note and note not in self.notes:
                self.notes.append(note)
        return Comparison(name, found, next(iter(found)), "each", command=self.design.command)

    def _draw(self, cells: list[Cell]) -> Draw:
        """Reads one draw's runs, joining jobs that differ only in their seeds or rates."""
        jobs = defaultdict(list)
        for cell in cells:
            jobs[cell.method, cell.setting, cell.updates].append(cell)
        found = {(own[0].method, own[0].choice): self._runs(own) for own in jobs.values()}
        return {choice: runs for choice, runs in found.items() if runs is not None}

    def _paired(self, name: str, draw: Draw) -> Draw:
        """Restricts a draw to the seeds that all its methods have. Empty with fewer than two."""
        seeds = reduce(np.intersect1d, (runs.seeds for runs in draw.values()))
        note = ""
        if len(seeds) < 2:
            note = f"{name}: tuning needs two seeds that all methods have"
        elif any(len(runs.seeds) > len(seeds) for runs in draw.values()):
            note = f"{name}: only the {len(seeds):,} seeds that all methods have are used"
        if note and note not in self.notes:
            self.notes.append(note)
        return {choice: runs.on_seeds(seeds) for choice, runs in draw.items() if len(seeds) > 1}

    def _runs(self, cells: list[Cell]) -> Runs | None:
        """Reads one setting's runs, with the grid continued just as far as its job continued it."""
        seeds_by_grid = (
            np.unique(np.concatenate([c.first_seed + np.arange(c.seeds) for c in own]))
            for own in _grouped(cells, "rates").values()
        )
        first, rates = cells[0], np.unique(np.concatenate([cell.rates for cell in cells]))
        stored = self._stored.get(first.setting, [])
        runs = Runs(stored, reduce(np.intersect1d, seeds_by_grid), rates, first.updates)
        if not (stored and len(runs.seeds) and runs.is_stored):
            self._missing.append(first.label)
            return None
        free = first.continues if len(rates) == len(first.rates) else ()

        def stored_errors(more: Floats) -> Floats | None:
            if not runs.on_rates(more).is_stored:
                return None
            return errors_at(stored, runs.seeds, more, np.array(runs.checkpoints))

        limit, centred = runs.rate_limit, runs.setting.variant.centre
        grid = grids.follow(
            rates, runs.all_errors, stored_errors, runs.checkpoints, free, limit, centred
        )
        # Jobs that are split by seeds each decide alone how far to go.
        if grid.lacking is not None and len(set(cells)) == 1:
            self._missing.append(f"more rates for {first.label}")
        return runs.on_rates(grid.rates)


def sorted_and_named(studies: Iterable[Study]) -> list[Study]:
    """Sorts named studies first, then by size, and drops the hash from the first of each name."""

    def place(study: Study) -> tuple[object, ...]:
        design = study.design
        return not design.name, -design.size, len(design.overrides), study.name

    found, taken = sorted(studies, key=place), Counter[str]()
    for study in found:
        plain = study.name.rpartition("-")[0]
        taken[plain.casefold()] += 1
        if study.design.name and taken[plain.casefold()] == 1:
            study.name = plain
    return found


def _row(entry: Comparison, method: str) -> dict[str, object]:
    ratio = entry.ratios[method]
    return {
        "problems": entry.title,
        "method": method,
        "tuning": entry.tuned,
        **ratio.by(median=False).estimate.columns("ratio"),
        **ratio.by(median=True).estimate.columns("median_ratio"),
        "draws": len(entry.draws),
        "at_edge": bool(ratio.at_edge.any()),
        "chosen": ratio.first.chosen,
        "draws_at_edge": int(ratio.at_edge.sum()),
        "reference": entry.reference,
        "heavy_tailed": entry.heavy_tailed,
        "handicap": ratio.handicap,
        "beats_start": ratio.first.beats_start,
        "coarse": ratio.is_coarse,
        "marks": ratio.marks,
    }


def _grouped(cells: Iterable[Cell], field: str) -> dict[Any, list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[getattr(cell, field)].append(cell)
    return groups
