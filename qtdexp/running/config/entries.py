"""Reads the `study` key: named problems and named methods, with a job for every pair.

Each name with its overrides is an entry, as in `"heavy tails": reward=t2`.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.running.config import keywords
from qtdexp.running.config.overrides import Axes, Choice, as_typed, words

Entries = dict[str, list[Axes]]  # Each entry's sweeps, by its name.
Parse = Callable[[Sequence[str]], Axes]

_SIDES = ("problems", "methods")
_NOT_IN_ENTRIES = ("experiment", "study", "out", "dry_run")
_TUNED = ("algo.", "schedule.", "lr")
# Sweeping one of these never splits an entry: its values are tuned over, pooled or joined.
_WITHIN_AN_ENTRY = (*_TUNED, "env.seed", "seeds", "first_seed")


def sides(study: object, parse: Parse) -> tuple[Entries, Entries]:
    """Parses a study into its problems and its methods. No key may be set by both."""
    if not isinstance(study, Mapping) or set(study) != set(_SIDES):
        found = list(study) if isinstance(study, Mapping) else study
        checks.refuse("study", found, "two tables, named problems and methods")
    problems, methods = (_entries(side, study[side], parse) for side in _SIDES)
    for name, sweeps in methods.items():
        for key in (key for axes in sweeps for key in axes):
            if other := _entry_setting(problems, key):
                raise InputError(
                    f"{key} is set by the problems entry {other!r} and by the methods entry "
                    f"{name!r}; keep it in problems to pool over it, or in methods to tune over it"
                )
    return problems, methods


def with_defaults(entries: Entries, defaults: Axes) -> Entries:
    """Where some entry sets a key of `defaults`, gives the default to those that do not."""
    shared = {key: choices for key, choices in defaults.items() if _entry_setting(entries, key)}
    return {name: [{**shared, **axes} for axes in sweeps] for name, sweeps in entries.items()}


def unset_by(problems: Entries, methods: Entries, axes: Axes) -> Axes:
    """Returns the axes whose keys no entry sets."""
    return {
        k: v
        for k, v in axes.items()
        if not (_entry_setting(problems, k) or _entry_setting(methods, k))
    }


def overridden(problems: Entries, methods: Entries, given: Axes) -> tuple[Entries, Entries]:
    """Applies the command line's keys, which win over the entries' own.

    A key goes to the methods if one of them sets it, or if it is a tuned key such as `lr` that no
    problem sets. Any other goes to the problems.
    """
    for_methods = {
        key: choices
        for key, choices in given.items()
        if _entry_setting(methods, key)
        or (key.startswith(_TUNED) and not _entry_setting(problems, key))
    }
    for_problems = {key: choices for key, choices in given.items() if key not in for_methods}
    for name, sweeps in methods.items():
        if _entry_setting(methods, "algo") and any(
            "algo" not in {**axes, **given} for axes in sweeps
        ):
            warnings.warn(
                f"the methods entry {name!r} names no algo, so it runs the default one, "
                "which is qtd unless the preset sets another",
                stacklevel=1,
            )
    return _override(problems, for_problems), _override(methods, for_methods)


def combinations(sweeps: list[Axes]) -> list[tuple[Choice, ...]]:
    return [choices for axes in sweeps for choices in itertools.product(*axes.values())]


def _entries(side: str, table: object, parse: Parse) -> Entries:
    if not isinstance(table, Mapping) or not table:
        example = '{"TD": "algo=td"}' if side == "methods" else '{"heavy tails": "reward=t2"}'
        checks.refuse(side, table, f"a table of named entries, such as {example}")
    entries: Entries = {}
    for name, entry in table.items():
        if not str(name).strip() or str(name) in entries:
            checks.refuse(f"a name in {side}", name, "text that no other entry has")
        parts = list(entry) if isinstance(entry, list | tuple) and entry else [entry]
        try:
            entries[str(name)] = [_axes(part, parse) for part in parts]
        except InputError as error:
            raise InputError(f"in the {side} entry {name!r}: {error}") from None
    return entries


def _axes(part: Any, parse: Parse) -> Axes:
    if isinstance(read := keywords.entry(part), keywords.KeywordAxes):
        axes: Axes = read
    elif isinstance(part, str):
        axes = parse(words(part))
    else:
        checks.refuse("it", part, 'overrides such as "algo=td", a dict of keys, or a list of those')
    for key in axes:
        if key in _NOT_IN_ENTRIES or key.startswith("hydra"):
            raise InputError(f"{key} belongs to the whole study, and not to an entry")
    return axes


def _entry_setting(entries: Entries, key: str) -> str | None:
    """Returns the name of the first entry that sets the key, if any."""
    return next((name for name in entries if any(key in axes for axes in entries[name])), None)


def _override(entries: Entries, given: Axes) -> Entries:
    """Sets the given keys in each entry, and drops entries that then repeat another.

    An entry whose name may no longer be true has the new values added to its name.
    """
    changed: Entries = {}
    changes: dict[str, int] = {}
    for name, sweeps in entries.items():
        for chosen, notes in _split(sweeps, given):
            new_name = f"{name} ({' '.join(notes)})" if notes else name
            changed[new_name] = [{**axes, **chosen} for axes in sweeps]
            changes[new_name] = len(notes)
    # After `reward=t2`, "light tails (reward=t2)" only repeats "heavy tails".
    jobs = {name: set(map(_job_key, combinations(sweeps))) for name, sweeps in changed.items()}
    kept: list[str] = []
    for name in sorted(changed, key=changes.__getitem__):
        if not (changes[name] and any(jobs[name] <= jobs[other] for other in kept)):
            kept.append(name)
    if dropped := [name for name in changed if name not in kept]:
        which = checks.listed(dropped, between="; ")
        warnings.warn(
            f"left out, as the overrides make it repeat another entry: {which}", stacklevel=1
        )
    return {name: sweeps for name, sweeps in changed.items() if name in kept}


def _split(sweeps: list[Axes], given: Axes) -> Iterator[tuple[Axes, list[str]]]:
    """Yields the given keys for each entry that this one becomes, and what to add to its name.

    A swept key makes an entry for each value, unless the entry already varies that key or it is one
    of `_WITHIN_AN_ENTRY`.
    """
    options = []
    for key, choices in given.items():
        own = {repr(choice.value) for axes in sweeps for choice in axes.get(key, [])}
        is_within = key.startswith(_WITHIN_AN_ENTRY)
        groups = [choices] if is_within or len(own) > 1 else [[choice] for choice in choices]
        named = len(groups) > 1 or (bool(own) and key not in ("env.seed", "seeds"))
        options.append(
            [
                (key, group, named and not own.issuperset(repr(c.value) for c in group))
                for group in groups
            ]
        )
    for picked in itertools.product(*options):
        notes = [f"{key}={as_typed(group)}" for key, group, new in picked if new]
        yield {key: group for key, group, _ in picked}, notes


def _job_key(choices: tuple[Choice, ...]) -> frozenset[tuple[str, object]]:
    return frozenset((c.key, id(c.value) if c.is_object else repr(c.value)) for c in choices)
