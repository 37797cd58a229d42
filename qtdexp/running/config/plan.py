"""From a preset and the command line to each job's choices, and its place in a study."""

import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from qtdexp import checks
from qtdexp.running.config import entries as study
from qtdexp.running.config import overrides
from qtdexp.running.config.entries import Entries, Heading, Parse, Place
from qtdexp.running.config.overrides import Axes, Choice
from qtdexp.store.setting import short_hash

_NO_PART_OF_A_STUDY = ("seeds", "engine", "workers", "out", "force", "dry_run", "verbose")


class Preset(NamedTuple):
    """With no preset, the name is empty."""

    name: str
    built_in: bool
    sweeps: list[Axes]
    study: Any


class Planned(NamedTuple):
    choices: tuple[Choice, ...]
    shown: set[str]  # The keys that set it apart from the other jobs.
    owners: dict[str, str]  # For each key that a study's entry sets, that entry.
    place: Place


def heading(preset: Preset, given: Axes) -> Heading:
    """`given` may hold a `study` from Python, which then has the preset's part."""
    keys = {key: given[key] for key in given if key not in (*_NO_PART_OF_A_STUDY, "study")}
    if "study" not in given:
        identity = _identity(preset.name, "", keys)
        declared = preset.study is not None
        return Heading(preset.name, _typed(keys), identity, preset.built_in, declared)
    name = _named(given["study"][0].value)[0]
    identity = _identity(name, "" if name else given["study"][0].text, keys)
    return Heading(name, _typed(keys), identity, built_in=False, declared=True)


def plan(preset: Preset, given: Axes, parse: Parse) -> Iterator[Planned]:
    """What is `given` wins over a preset.

    But the keywords beside a `study` from Python are like a preset's plain keys: its entries win.
    """
    title = heading(preset, given)
    if "study" in given:
        tables = _named(given["study"][0].value)[1]
        given = {key: choices for key, choices in given.items() if key != "study"}
        problems, methods = (
            study.with_defaults(side, given) for side in study.sides(tables, parse)
        )
        yield from _of_study(title, problems, methods, study.unset_by(problems, methods, given))
        return
    if preset.study is not None:
        yield from _of_study(title, *study.sides(preset.study, parse), given)
    for own in preset.sweeps or ([] if title.declared else [{}]):
        axes = {**own, **given}
        overrides.check_sweep_size(math.prod(map(len, axes.values())))
        swept = tuple(key for key in axes if len(axes[key]) > 1)
        for choices in itertools.product(*axes.values()):
            yield Planned(choices, {*swept, *own}, {}, Place(title, swept=swept))


def _of_study(
    title: Heading, problems: Entries, methods: Entries, given: Axes
) -> Iterator[Planned]:
    sizes = [
        sum(math.prod(map(len, {**axes, **given}.values())) for s in side.values() for axes in s)
        for side in (problems, methods)
    ]
    overrides.check_sweep_size(max(sizes))
    draws, settings = (
        {name: study.combinations(sweeps) for name, sweeps in side.items()}
        for side in study.overridden(problems, methods, given)
    )
    overrides.check_sweep_size(sum(map(len, draws.values())) * sum(map(len, settings.values())))
    same = {key for key in given if len(given[key]) == 1}
    for entry in draws:
        for draw, problem in enumerate(draws[entry]):
            for method in settings:
                for choice, setting in enumerate(settings[method]):
                    choices = (*problem, *setting)
                    shown = {choice.key for choice in choices} - same
                    owners = {c.key: entry for c in problem if c.key not in given}
                    owners.update({c.key: method for c in setting if c.key not in given})
                    place = Place(title, entry, draw, method, choice)
                    yield Planned(choices, shown, owners, place)


def _named(value: Any) -> tuple[str, Any]:
    """A study's name, which may be empty, and the rest of it."""
    if not isinstance(value, dict):
        checks.refuse("study", value, "set in a preset, or by qtdexp.study")
    name = value.get("name") or ""
    if not isinstance(name, str) or not re.fullmatch(r"[\w -]{0,60}", name):
        checks.refuse("name", name, "up to 60 letters, digits, spaces, - and _, for its files")
    return name, {key: part for key, part in value.items() if key != "name"}


def _typed(axes: Axes) -> str:
    return " ".join(f"{key}={overrides.as_typed(choices)}" for key, choices in axes.items())


def _identity(name: str, content: str, axes: Axes) -> str:
    values = {k: [c.text if c.is_object else repr(c.value) for c in v] for k, v in axes.items()}
    return short_hash(name, content, values)[:8]
