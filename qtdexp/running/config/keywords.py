"""Reads the keywords of `qtdexp.run`, as `overrides` reads the command's arguments."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.running.config import objects
from qtdexp.running.config.components import KINDS, kind_names
from qtdexp.running.config.overrides import Axes, Choice
from qtdexp.store.labels import with_params


def axes(keywords: Mapping[str, Any]) -> Axes:
    """Turns keywords into axes. A sequence is swept, except that `lr` takes it as its rates."""
    found = {}
    for key, given in keywords.items():
        if key == "study":
            found[key] = [_study_choice(given)]
        elif key == "features":
            found[key] = [
                _features_choice(one) for one in (given if _are_several(given) else [given])
            ]
        else:
            value = _plain(given)
            values = value if isinstance(value, list) and key != "lr" else [value]
            if not values:
                raise InputError(f"{key}=[]: this sweep has no values")
            found[key] = [_choice(key, one) for one in values]
    return found


def modules_of(found: Any) -> set[str]:
    """Returns the user's modules that hold the code of the objects in some axes or a study."""
    if isinstance(found, Choice):
        return found.value.modules if found.is_object else modules_of(found.value)
    parts = found.values() if isinstance(found, dict) else found if isinstance(found, list) else []
    return {module for part in parts for module in modules_of(part)}


def entry(value: Any) -> Any:
    """Returns a study's entry with each dict of keywords turned into axes."""
    if isinstance(value, list | tuple):
        return [entry(part) for part in value]
    is_keywords = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
    return KeywordAxes(axes(value)) if is_keywords and not isinstance(value, KeywordAxes) else value


class KeywordAxes(Axes):
    """Marks a dict of keywords as already parsed, so that its objects are copied only once."""

    def __repr__(self) -> str:
        return f"dict({', '.join(written(key, choices) for key, choices in self.items())})"


def written(key: str, choices: list[Choice]) -> str:
    """Writes a keyword as it would stand in a Python call."""
    values = ", ".join(c.text if c.is_object else repr(c.value) for c in choices)
    return f"{key}={values}" if len(choices) == 1 else f"{key}=[{values}]"


def _study_choice(tables: Any) -> Choice:
    if isinstance(tables, Mapping):
        tables = {
            side: {name: entry(one) for name, one in table.items()}
            if isinstance(table, Mapping)
            else table
            for side, table in tables.items()
        }
    return Choice("study", tables, repr(tables))


def _are_several(features: Any) -> bool:
    """Tells a list of names or matrices from one matrix given as a list of rows."""
    if not isinstance(features, list | tuple) or not features:
        return False
    return all(isinstance(one, str) or getattr(one, "ndim", 0) == 2 for one in features)


def _features_choice(value: Any) -> Choice:
    if isinstance(value, str):
        return Choice("features", value, value)
    wrapped = objects.wrap_features(value)
    return Choice("features", wrapped, f"<{with_params('array', wrapped.identity.params)}>")


def _choice(key: str, value: Any) -> Choice:
    if key in KINDS and not isinstance(value, str):
        if isinstance(value, type):
            checks.refuse(key, value, f"an instance, as in {value.__name__}()")
        if not isinstance(value, KINDS[key]):
            checks.refuse(key, value, f"a name, or {kind_names(KINDS[key])}")
        wrapped = objects.wrap(key, value)
        return Choice(
            key, wrapped, f"<{with_params(wrapped.identity.name, wrapped.identity.params)}>"
        )
    if not isinstance(value, bool | int | float | str | list | dict | None):
        checks.refuse(key, value, "a number, text, true or false, or a list of them")
    return Choice(key, value, str(value))


def _plain(value: Any) -> Any:
    """Converts paths, numpy values, tuples and ranges to strings, Python scalars and lists."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
