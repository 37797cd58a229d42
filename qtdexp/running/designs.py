"""Arranges jobs as studies. A plain sweep is one too: see `arranged`."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple

from qtdexp.running.config import corrections
from qtdexp.running.config.schema import Node
from qtdexp.running.job import Job
from qtdexp.running.simulation import SimulationJob
from qtdexp.store.design import Cell, Design
from qtdexp.store.grids import free_sides
from qtdexp.store.setting import Setting, short_hash, with_params

_TUNED = ("algo.", "schedule.")


class Unplaced(NamedTuple):
    """A cell of a plain sweep, with what decides its place."""

    cell: Cell
    setting: Setting
    swept: Collection[str]


def designs(jobs: Iterable[Job], command: str) -> list[Design]:
    """One for each preset among the jobs, or for their sweep, if it compares methods."""
    groups = defaultdict(list)
    for job in jobs:
        if isinstance(job, SimulationJob):
            groups[job.spec.config.study.heading].append(job)
    found = []
    for heading, group in groups.items():
        if heading.declared:
            cells = _distinct_draws([_cell(job) for job in group])
        else:
            cells = arranged(
                [
                    Unplaced(_cell(job), job.spec.setting, job.spec.config.study.swept)
                    for job in group
                ]
            )
        if cells:
            found.append(Design(heading, command, cells))
    return found


def arranged(jobs: Sequence[Unplaced]) -> list[Cell]:
    """Pooled over `env.seed`, and tuned over the `algo.*` and `schedule.*` keys that are swept.

    If that leaves one method, its settings are compared instead. Problems with one method are no
    part of the study.
    """
    tuned = [[key for key in job.swept if key.startswith(_TUNED)] for job in jobs]
    methods = _method_names(jobs, tuned)
    if len(set(methods)) == 1:
        methods = _method_names(jobs, [[]] * len(jobs))
    draws, choices = _Numbers(), _Numbers()
    cells = [
        job.cell._replace(
            entry=entry,
            draw=draws[job.setting.problem_id],
            method=method,
            choice=choices[short_hash(job.setting.algo.params, job.setting.schedule.key)],
        )
        for job, entry, method in zip(jobs, _entry_names(jobs), methods, strict=True)
    ]
    settings = [job.setting for job in jobs]
    reference = methods[settings.index(default_reference(settings))]
    entries, counts = _Numbers(), Counter(e for e, _ in {(c.entry, c.method) for c in cells})
    cells = [cell for cell in cells if counts[cell.entry] > 1]
    return sorted(cells, key=lambda cell: (entries[cell.entry], cell.method != reference))


def default_reference(methods: Sequence[Setting]) -> Setting:
    """The TD that has only the keys that all methods share, or else the first method."""
    with_rate = [one for one in methods if getattr(one.built_in("algo"), "has_rate", True)]
    for td in methods:
        if td.algo.name == "td" and td.built_in("algo"):
            variant = td.variant.changed.items()
            schedules = {one.schedule.name for one in with_rate}
            if all(variant <= one.variant.changed.items() for one in methods) and (
                td.schedule.name == "constant" or len(schedules) == 1
            ):
                return td
    return methods[0]


class _Numbers(dict[Hashable, int]):
    """Numbers things as they are first asked for."""

    def __missing__(self, key: Hashable) -> int:
        return self.setdefault(key, len(self))


def _cell(job: SimulationJob) -> Cell:
    simulation, place = job.simulation, job.spec.config.study
    return Cell(
        place.entry,
        place.draw,
        place.method,
        place.choice,
        job.spec.label,
        simulation.setting.id,
        simulation.updates,
        simulation.seeds.start,
        len(simulation.seeds),
        tuple(simulation.method.rates.tolist()),
        free_sides(job.spec.config),
    )


def _distinct_draws(cells: list[Cell]) -> list[Cell]:
    """`env=garnet,boyan env.seed=0,1` names Boyan's chain twice. It counts once.

    Nor is a draw with other seeds or rates another draw.
    """
    runs = defaultdict(set)
    for cell in cells:
        runs[cell.entry, cell.draw].add((cell.setting, cell.updates))
    numbers = _Numbers()
    draws = {place: numbers[frozenset(content)] for place, content in runs.items()}
    return [cell._replace(draw=draws[cell.entry, cell.draw]) for cell in cells]


def _method_names(jobs: Sequence[Unplaced], tuned: Sequence[Collection[str]]) -> list[str]:
    names = [job.setting.tuned_name(keys) for job, keys in zip(jobs, tuned, strict=True)]
    # One algorithm can be marked as corrected on some of the problems alone.
    codes = [job.setting.algo.fingerprint.removesuffix(corrections.MARK) for job in jobs]
    return _told_apart(names, codes)


def _entry_names(jobs: Sequence[Unplaced]) -> list[str]:
    """By the keys in which the problems differ, as in "reward=t2"."""
    keys = [_problem_keys(job) for job in jobs]
    values = defaultdict(set)
    for own in keys:
        for key, value in own.items():
            # Garnet and the cycle differ in env.states, but their names already tell them apart.
            values[key, own[key.partition(".")[0]] if "." in key else None].add(value)
    varied = {key for (key, _), seen in values.items() if len(seen) > 1}
    names = [
        with_params("", {key: value for key, value in own.items() if key in varied}).strip()
        or job.setting.without("env.seed").problem_label
        for job, own in zip(jobs, keys, strict=True)
    ]
    versions = [(job.setting.reward.fingerprint, job.setting.sampler_version) for job in jobs]
    return _told_apart(names, [short_hash(version) for version in versions])


def _problem_keys(job: Unplaced) -> Node:
    groups = "env", "reward", "features", "gamma", "error"
    keys = {k: v for k, v in job.setting.keys().items() if k.partition(".")[0] in groups}
    keys.pop("env.seed", None)
    return {**keys, "updates": job.cell.updates}


def _told_apart(names: list[str], codes: list[str]) -> list[str]:
    """Two versions of a user's code have one name."""
    counts = Counter(name for name, _ in set(zip(names, codes, strict=True)))
    return [
        name if counts[name] == 1 else f"{name} [{code[-4:]}]"
        for name, code in zip(names, codes, strict=True)
    ]
