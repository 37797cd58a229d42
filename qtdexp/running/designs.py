"""Turns the planned jobs of a sweep into the designs that are stored for its studies."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from qtdexp.checks import InputError, listed
from qtdexp.running.config.plan import Planned
from qtdexp.running.job import Job
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.arrangement import (
    arranged,
    compared,
    numbered,
    scoring_differences,
    unlike_problems,
)
from qtdexp.store.design import Cell, Design
from qtdexp.store.grids import free_sides
from qtdexp.store.setting import Setting


def designs_of(jobs: Iterable[tuple[Planned, Job]], command: str) -> list[Design]:
    """Returns a design for each preset, and for a plain sweep that has something to show.

    That is a comparison of methods, or a curve over typed rates or over a key of the problem.
    """
    groups = defaultdict(list)
    for planned, job in jobs:
        if isinstance(job, SimulationJob):
            groups[planned.design].append((_cell(planned, job), job, planned.swept))
    found = []
    for design, group in groups.items():
        cells, own, swept = zip(*group, strict=True)
        settings = [job.setting for job in own]
        if design.declared:
            _check_scoring(cells, settings)
            cells = _distinct_draws(cells)
        else:
            placed = arranged(cells, settings, swept)
            cells = compared(placed) or (placed if _makes_a_curve(own, swept[0]) else ())
        if cells:
            found.append(replace(design, command=command, cells=cells))
    return found


def _makes_a_curve(jobs: Sequence[SimulationJob], swept: Sequence[str]) -> bool:
    typed = {rate for job in jobs if job.config.lr is not None for rate in job.method.rates}
    keys = jobs[0].setting.problem_keys()
    numeric = [key for key in swept if key != "env.seed" and type(keys.get(key)) in (int, float)]
    return len(typed) > 1 or bool(numeric)


def _check_scoring(cells: Sequence[Cell], settings: Sequence[Setting]) -> None:
    """Refuses a method that is tuned over the problem, and warns of methods that differ in it."""
    by_method, by_draw = defaultdict(list), defaultdict(list)
    for cell, setting in zip(cells, settings, strict=True):
        if cell.entry:
            by_method[cell.entry, cell.draw, cell.method].append(setting)
            by_draw[cell.entry, cell.draw].append(setting)
    for (_, _, method), own in by_method.items():
        if keys := scoring_differences(own):
            raise InputError(
                f"the methods entry {method!r} has several values of {listed(keys)}, so tuning "
                "would pick the easiest problem or measure; move that to a problems entry"
            )
    for warning in {unlike_problems(own) for own in by_draw.values()} - {""}:
        warnings.warn(warning, stacklevel=1)


def _cell(planned: Planned, job: SimulationJob) -> Cell:
    extent = job.updates, job.seeds.start, len(job.seeds), tuple(job.method.rates.tolist())
    return Cell(*planned.place, job.label, job.setting.id, *extent, free_sides(vars(job.config)))


def _distinct_draws(cells: tuple[Cell, ...]) -> tuple[Cell, ...]:
    """Renumbers the draws, so that each counts once.

    `env=garnet,boyan env.seed=0,1` names Boyan's chain twice. Nor is a draw with other seeds or
    rates another draw.
    """
    runs = defaultdict(set)
    for cell in cells:
        runs[cell.entry, cell.draw].add((cell.setting, cell.updates))
    draws = dict(zip(runs, numbered(map(frozenset, runs.values())), strict=True))
    return tuple(cell._replace(draw=draws[cell.entry, cell.draw]) for cell in cells)
