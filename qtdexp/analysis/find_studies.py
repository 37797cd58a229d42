"""Finds the studies in a folder, from stored designs or else from the results themselves."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from qtdexp.analysis import loose
from qtdexp.analysis.problems import method_order
from qtdexp.analysis.study import Study, sorted_and_named
from qtdexp.store.arrangement import arranged, compared
from qtdexp.store.design import Cell, Design, largest
from qtdexp.store.folder import Result
from qtdexp.store.grids import free_sides
from qtdexp.store.merge import by_setting
from qtdexp.store.setting import short_hash


def studies(results: Sequence[Result], designs: Sequence[Design]) -> list[Study]:
    stored = by_setting(results)
    simulations = [result for own in stored.values() for result in own]
    found = [
        Study(design, stored)
        for design in largest(designs)
        if design.declared or any(cell.setting in stored for cell in design.cells)
    ]
    comparing = [study for study in found if study.compares]
    planned = {(c.setting, c.updates, c.rates) for study in comparing for c in study.design.cells}
    used = {result.folder for study in comparing for result in study.results}
    used |= {result.folder for result in simulations if _job(result) in planned}
    for design in _inferred_designs(simulations, used):
        study = Study(design, stored)
        study.entries = [entry for entry in study.entries if len(entry.draws) > 1]
        if any(result.folder not in used for result in study.results):
            found.append(study)
    return sorted_and_named(found)


def _job(result: Result) -> tuple[object, ...]:
    return result.setting.id, result.updates, tuple(result.config["rates"])


def _inferred_designs(results: Sequence[Result], used: set[Path]) -> Iterator[Design]:
    """Infers designs for results on several draws that no stored design covers.

    That happens when a user's algorithm is run by a later command than the baselines.
    """
    drawn = [result for result in results if "seed" in result.setting.env.params]
    for group, seeds in loose.on_equal_terms(drawn):
        new = {result.setting.problem_id for result in group if result.folder not in used}
        if len(new) < 2:
            continue
        group = [result for result in group if result.setting.problem_id in new]
        # Where a result was corrected, the later version comes last, and so is the one used.
        group.sort(
            key=lambda r: (method_order(r.setting), r.setting.env_seed, r.setting.algo.fingerprint)
        )
        by_command = _swept_keys(group)
        swept = [by_command[result.config["commands"][0]] for result in group]
        placed = arranged([_cell(r, seeds) for r in group], [r.setting for r in group], swept)
        if cells := compared(placed):
            terms = loose.terms(group[0])
            yield Design("", "", short_hash(terms)[:8], built_in=False, declared=False, cells=cells)


def _swept_keys(results: Sequence[Result]) -> dict[str, set[str]]:
    """Finds, for each command, the keys that took several values for one algorithm."""
    values: dict[tuple[str, ...], set[object]] = defaultdict(set)
    swept = defaultdict(set)
    for result in results:
        command, setting = result.config["commands"][0], result.setting
        for key, value in setting.keys().items():
            seen = values[command, setting.algo.name, setting.schedule.name, key]
            seen.add(value)
            if len(seen) > 1:
                swept[command].add(key)
    return swept


def _cell(result: Result, seeds: int) -> Cell:
    config = result.config
    extent = result.updates, config["first_seed"], seeds, tuple(config["rates"])
    return Cell("", 0, "", 0, result.folder.name, result.setting.id, *extent, free_sides(config))
