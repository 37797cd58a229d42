"""Expands a preset and the command line into each job's choices, and its place in a study."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from qtdexp import checks
from qtdexp.running.config import entries, overrides
from qtdexp.running.config.entries import Entries, Parse
from qtdexp.running.config.overrides import Axes, Choice
from qtdexp.running.config.schema import Config
from qtdexp.store.design import Design
from qtdexp.store.setting import short_hash

_NOT_IN_IDENTITY = ("seeds", "engine", "workers", "out", "force", "dry_run", "verbose")


@dataclass
class Planned:
    """One job of a sweep. `Composer.plan` fills in its `config` and `label` from its choices."""

    design: Design  # Of its study or sweep, with no cells yet.
    choices: tuple[Choice, ...]
    shown: set[str]  # The keys that set it apart from the other jobs.
    swept: tuple[str, ...] = ()  # In a plain sweep, the keys that have several values.
    place: tuple[str, int, str, int] = ("", 0, "", 0)  # Entry, draw, method and choice; see `Cell`.
    owners: dict[str, str] = field(default_factory=dict)  # The entry that sets each key.
    config: Config = field(init=False)
    label: str = field(init=False)


def design_of(name: str, built_in: bool, study: object, given: Axes) -> Design:
    """Returns the design of a study or sweep, with its name and identity but no cells yet.

    A `study` in `given`, from Python, takes the place of the preset's.
    """
    keys = {key: given[key] for key in given if key not in (*_NOT_IN_IDENTITY, "study")}
    content = ""
    if "study" in given:
        study, built_in = given["study"][0].value, False
        name = _split_name(study)[0]
        content = "" if name else given["study"][0].text
    typed = " ".join(f"{key}={overrides.as_typed(choices)}" for key, choices in keys.items())
    values = {k: [c.text if c.is_object else repr(c.value) for c in v] for k, v in keys.items()}
    return Design(name, typed, short_hash(name, content, values)[:8], built_in, study is not None)


def plan(
    design: Design, study: object, sweeps: list[Axes], given: Axes, parse: Parse
) -> Iterator[Planned]:
    """Yields the jobs of a preset's `study` and `sweeps`. The keys in `given` win over them.

    A study from Python is the exception: its entries win over the other keywords of the call.
    """
    if "study" in given:
        sides = entries.sides(_split_name(given["study"][0].value)[1], parse)
        given = {key: choices for key, choices in given.items() if key != "study"}
        problems, methods = (entries.with_defaults(side, given) for side in sides)
        yield from _study_jobs(
            design, problems, methods, entries.unset_by(problems, methods, given)
        )
        return
    if study is not None:
        yield from _study_jobs(design, *entries.sides(study, parse), given)
    for own in sweeps or ([] if design.declared else [{}]):
        axes = {**own, **given}
        overrides.check_sweep_size(math.prod(map(len, axes.values())))
        swept = tuple(key for key in axes if len(axes[key]) > 1)
        for choices in itertools.product(*axes.values()):
            yield Planned(design, choices, {*swept, *own}, swept)


def _study_jobs(
    design: Design, problems: Entries, methods: Entries, given: Axes
) -> Iterator[Planned]:
    sizes = [
        sum(math.prod(map(len, {**axes, **given}.values())) for s in side.values() for axes in s)
        for side in (problems, methods)
    ]
    overrides.check_sweep_size(max(sizes))
    draws, settings = (
        {name: entries.combinations(sweeps) for name, sweeps in side.items()}
        for side in entries.overridden(problems, methods, given)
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
                    yield Planned(design, choices, shown, (), (entry, draw, method, choice), owners)


def _split_name(value: Any) -> tuple[str, Any]:
    """Splits a study from Python into its name, which may be empty, and the rest."""
    if not isinstance(value, dict):
        checks.refuse("study", value, "set in a preset, or by qtdexp.study")
    name = value.get("name") or ""
    if not isinstance(name, str) or not re.fullmatch(r"[\w -]{0,60}", name):
        checks.refuse("name", name, "up to 60 letters, digits, spaces, - and _, for its files")
    return name, {key: part for key, part in value.items() if key != "name"}
