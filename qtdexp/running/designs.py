"""Turns the planned jobs of a sweep into the designs that are stored for its studies."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from qtdexp.running.config.plan import Planned
from qtdexp.running.job import Job
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.arrangement import arranged, numbered
from qtdexp.store.design import Cell, Design
from qtdexp.store.grids import free_sides


def designs_of(jobs: Iterable[tuple[Planned, Job]], command: str) -> list[Design]:
    """Returns a design for each preset, or for a plain sweep if it compares methods."""
    groups = defaultdict(list)
    for planned, job in jobs:
        if isinstance(job, SimulationJob):
            groups[planned.design].append((_cell(planned, job), job.setting, planned.swept))
    found = []
    for design, group in groups.items():
        cells, settings, swept = zip(*group, strict=True)
        cells = _distinct_draws(cells) if design.declared else arranged(cells, settings, swept)
        if cells:
            found.append(replace(design, command=command, cells=cells))
    return found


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
