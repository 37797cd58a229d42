"""Pools a study's curves over its draws, and finds what a plain sweep is to be drawn against."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from qtdexp import checks
from qtdexp.analysis import trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.study import Study
from qtdexp.analysis.trends import Trend
from qtdexp.store.arrangement import differing_keys
from qtdexp.store.runs import COUNTS
from qtdexp.store.setting import short_hash


def against(entries: Sequence[Comparison], key: str) -> tuple[list[Trend], list[str]]:
    """Returns the trends of one figure, and notes on what they leave out.

    `key` is "lr", "updates", "episodes", a key of the problems, or one that a method is tuned over.
    """
    notes = list[str]()
    groups = [[entry] for entry in entries]
    if key not in ("lr", *COUNTS):
        groups = _groups(entries, key, notes)
    if any(one.by_median for group in groups for one in group):  # One figure has one statistic.
        groups = [[replace(one, median=True) for one in group] for group in groups]
    if key == "lr":
        found = [trends.by_rate(one, one.shown) for (one,) in groups]
    elif key in COUNTS:
        found = [trends.by_updates(one, one.shown) for (one,) in groups]
    else:
        found = [trends.by_key(group, key, _title(group, key)) for group in groups]
    notes += [f"{trend.title}: {trend.note}" for trend in found if trend.note]
    return [trend for trend in found if trend.lines], notes


def swept_keys(study: Study) -> list[str]:
    """Lists what a plain sweep is about: "lr" if rates were typed, and its one numeric key."""
    if study.design.declared:
        return []
    settings = [runs.setting for entry in study.entries for runs in entry.all_runs]
    nodes = [{**setting.problem_keys(), "m": setting.m or None} for setting in settings]
    numeric = [
        key
        for key in differing_keys(nodes)
        if key != "env.seed"
        and all(type(node.get(key) or 0) in (int, float) for node in nodes)
        and _groups(study.entries, key, [])
    ]
    return ["lr"] * has_typed_rates(study) + (numeric if len(numeric) == 1 else [])


def has_typed_rates(study: Study) -> bool:
    return any(runs.is_typed and len(runs.rates) > 1 for runs in study.all_runs)


def time_axis(entries: Sequence[Comparison]) -> str:
    """Returns "episodes" if all of the entries are counted in them, and otherwise "updates"."""
    return "episodes" if all(entry.setting.by_episodes for entry in entries) else "updates"


def series_by_key(entries: Sequence[Comparison]) -> dict[str, list[Comparison]]:
    """Finds each numeric key of the problem in which alone three or more entries differ.

    Returns those entries, by that key. An entry that pools over the key is not among them.
    """
    found = {}
    nodes = [runs.setting.problem_keys() for entry in entries for runs in entry.draws]
    for key in differing_keys(nodes):
        if key != "env.seed" and all(type(node.get(key, 0)) in (int, float) for node in nodes):
            single = [entry for entry in entries if len(trends.values_of([entry], key)) == 1]
            groups = [group for group in _groups(single, key, []) if len(group) >= 3]
            found[key] = [entry for group in groups for entry in group]
    return {key: own for key, own in found.items() if own}


def refuse(key: str, entries: Sequence[Comparison]) -> NoReturn:
    """Raises InputError with the keys that these entries can be drawn against."""
    nodes = [runs.setting.keys() for entry in entries for runs in entry.all_runs]
    keys = ["lr", time_axis(entries), *differing_keys(nodes)]
    others = [other for other in keys if other != key and against(entries, other)[0]]
    checks.refuse("x", key, f"a key that varies in the study: {', '.join(others) or 'none does'}")


def _groups(entries: Sequence[Comparison], key: str, notes: list[str]) -> list[list[Comparison]]:
    """Groups the entries that differ only in `key`. One whose methods vary it stands alone."""
    groups, seen = defaultdict(list), Counter[object]()
    for part in (part for entry in entries for part in _split(entry, key, notes)):
        values = tuple(trends.values_of([part], key))
        rest = {short_hash(r.setting.keys_without(key, "env.seed"), r.updates) for r in part.draws}
        alike = frozenset(rest) if len(values) == 1 else id(part)
        seen[alike, values] += 1  # A second entry with the same value begins another line.
        groups[alike, seen[alike, values]].append(part)
    varied = [group for group in groups.values() if len(trends.values_of(group, key)) > 1]
    for group in (group for group in groups.values() if group not in varied):
        notes.append(f"{group[0].title}: {key} does not vary there")
    return varied


def _split(entry: Comparison, key: str, notes: list[str]) -> list[Comparison]:
    """Splits an entry that pools over `key` into one for each value."""
    by_value = defaultdict(list)
    for k, settings in enumerate(zip(*entry.methods.values(), strict=True)):
        values = frozenset(runs.setting.value_of(key) for own in settings for runs in own)
        by_value[values].append(k)
    if len(by_value) == 1:
        return [entry]
    parts = []
    for own in by_value.values():
        methods = {method: [draws[k] for k in own] for method, draws in entry.methods.items()}
        if part := replace(entry, methods=methods, tuned="each").tunings.get(entry.tuned):
            parts.append(part)
    if len(parts) < len(by_value):
        notes.append(f"{entry.title}: some values of {key} have too few draws to tune across")
    return parts


def _title(group: list[Comparison], key: str) -> str:
    """Joins the entries' names, less any "key=value" in them."""
    names = (re.sub(rf" ?\(?(?<![\w.]){re.escape(key)}=\S+", "", one.title) for one in group)
    title = " | ".join(dict.fromkeys(filter(None, map(str.strip, names))))
    return title or group[0].setting.without(key).without("env.seed").problem_label
