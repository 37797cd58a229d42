"""Arranges the jobs of a plain sweep as a study, which has problems, draws and methods."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

from qtdexp.built_in import Node
from qtdexp.store.design import Cell
from qtdexp.store.labels import tuned_name, with_params
from qtdexp.store.setting import CORRECTED, Setting, short_hash


def arranged(
    cells: Sequence[Cell], settings: Sequence[Setting], swept: Sequence[Collection[str]]
) -> tuple[Cell, ...]:
    """Fills in each cell's entry, draw, method and choice, from its setting and swept keys.

    Draws are pooled over `env.seed`, and methods tuned over the `algo.*` and `schedule.*` keys that
    are swept. If that leaves one method, its settings are compared instead. Problems with one
    method are no part of the study.
    """
    tuned = [[key for key in keys if key.startswith(("algo.", "schedule."))] for keys in swept]
    methods = _method_names(settings, tuned)
    if len(set(methods)) == 1:
        methods = _method_names(settings, [[]] * len(settings))
    entries = _entry_names(cells, settings)
    draws = numbered(setting.problem_id for setting in settings)
    choices = numbered(short_hash(one.algo.params, one.schedule.key) for one in settings)
    placed = [
        cell._replace(entry=entries[k], draw=draws[k], method=methods[k], choice=choices[k])
        for k, cell in enumerate(cells)
    ]
    reference = methods[settings.index(default_reference(settings))]
    counts = Counter(entry for entry, _ in set(zip(entries, methods, strict=True)))
    order = {entry: k for k, entry in enumerate(dict.fromkeys(entries))}
    compared = [cell for cell in placed if counts[cell.entry] > 1]
    return tuple(sorted(compared, key=lambda cell: (order[cell.entry], cell.method != reference)))


def numbered(things: Iterable[Hashable]) -> list[int]:
    """Numbers things from 0 as they first appear. Equal ones get the same number."""
    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(thing, len(numbers)) for thing in things]


def default_reference(methods: Sequence[Setting]) -> Setting:
    """Picks the baseline: the plain TD among the methods, or else the first method.

    A TD is plain if all methods share its variant keys, such as `n_step`, and its schedule is
    constant or the only one in use.
    """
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


def _method_names(settings: Sequence[Setting], tuned: Sequence[Collection[str]]) -> list[str]:
    names = [tuned_name(setting, keys) for setting, keys in zip(settings, tuned, strict=True)]
    # One algorithm can be marked as corrected on some of the problems alone.
    return _disambiguated(names, [one.algo.fingerprint.removesuffix(CORRECTED) for one in settings])


def _entry_names(cells: Sequence[Cell], settings: Sequence[Setting]) -> list[str]:
    """Names each problem by the keys in which the problems differ, as in "reward=t2"."""
    keys = list(map(_problem_keys, cells, settings))
    values = defaultdict(set)
    for own in keys:
        for key, value in own.items():
            # Garnet and the cycle differ in env.states, but their names already tell them apart.
            values[key, own[key.partition(".")[0]] if "." in key else None].add(value)
    varied = {key for (key, _), seen in values.items() if len(seen) > 1}
    names = [
        with_params("", {key: value for key, value in own.items() if key in varied}).strip()
        or setting.without("env.seed").problem_label
        for setting, own in zip(settings, keys, strict=True)
    ]
    versions = [short_hash((one.reward.fingerprint, one.sampler_version)) for one in settings]
    return _disambiguated(names, versions)


def _problem_keys(cell: Cell, setting: Setting) -> Node:
    groups = "env", "reward", "features", "gamma", "error"
    keys = {k: v for k, v in setting.keys().items() if k.partition(".")[0] in groups}
    keys.pop("env.seed", None)
    return {**keys, "updates": cell.updates}


def _disambiguated(names: list[str], codes: list[str]) -> list[str]:
    """Adds the end of its code's hash to each name that several versions of the code share."""
    counts = Counter(name for name, _ in set(zip(names, codes, strict=True)))
    return [
        name if counts[name] == 1 else f"{name} [{code[-4:]}]"
        for name, code in zip(names, codes, strict=True)
    ]
