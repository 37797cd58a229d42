"""Arranges the jobs of a plain sweep as a study, which has problems, draws and methods."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence

from qtdexp.built_in import Node
from qtdexp.checks import listed
from qtdexp.store.design import Cell
from qtdexp.store.labels import tuned_name, with_params
from qtdexp.store.setting import CORRECTED, Setting, short_hash

UNLIKE = "the methods are scored on different problems or measures"


def arranged(
    cells: Sequence[Cell], settings: Sequence[Setting], swept: Sequence[Collection[str]]
) -> tuple[Cell, ...]:
    """Fills in each cell's entry, draw, method and choice, from its setting and swept keys.

    Draws are pooled over `env.seed`, and methods tuned over the `algo.*` and `schedule.*` keys that
    are swept. If that leaves one method, its settings are compared instead.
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
    order = {entry: k for k, entry in enumerate(dict.fromkeys(entries))}
    return tuple(sorted(placed, key=lambda cell: (order[cell.entry], cell.method != reference)))


def compared(cells: Sequence[Cell]) -> tuple[Cell, ...]:
    """Keeps the cells of the entries that have several methods."""
    counts = Counter(entry for entry, _ in {(cell.entry, cell.method) for cell in cells})
    return tuple(cell for cell in cells if counts[cell.entry] > 1)


def differing_keys(nodes: Sequence[Node]) -> list[str]:
    """Lists the config keys whose value is not the same in all of these configs."""
    keys = dict.fromkeys(key for node in nodes for key in node)
    return [key for key in keys if len({node.get(key) for node in nodes}) > 1]


def scoring_differences(settings: Sequence[Setting]) -> list[str]:
    """Lists the keys that give these settings different true values, data or measures of error."""
    problems = {setting.problem_id: setting for setting in settings}.values()
    keys = differing_keys([setting.problem_keys() for setting in problems])
    keys = [key for key in keys if not key.startswith("features")]
    return [key for key in keys if "." not in key or key.partition(".")[0] not in keys]


def unlike_problems(settings: Sequence[Setting]) -> str:
    """Words a warning if the methods on one draw are not scored alike. Otherwise returns ""."""
    keys = scoring_differences(settings)
    return f"{UNLIKE}: they differ in {listed(keys)}" if keys else ""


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
    keys = setting.problem_keys()
    keys.pop("env.seed", None)
    return {**keys, setting.counted_in: cell.updates}


def _disambiguated(names: list[str], codes: list[str]) -> list[str]:
    """Adds the end of its code's hash to each name that several versions of the code share."""
    counts = Counter(name for name, _ in set(zip(names, codes, strict=True)))
    return [
        name if counts[name] == 1 else f"{name} [{code[-4:]}]"
        for name, code in zip(names, codes, strict=True)
    ]
