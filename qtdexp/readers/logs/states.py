"""Checks that a log's states can serve as states: they repeat, and each has one name."""

import re
import unicodedata
import warnings

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.checks import InputError

_FRACTION = re.compile(r"(?<![\w.])\d*\.\d*[1-9]\d*(?![\d.])|^-?\d+,\d+$|\de-\d")
_NO_NUMBERS = {"nan", "na", "n/a", "inf", "-inf", "infinity", "-infinity"}


def check(names: list[str], state: Ints, count: Floats) -> None:
    visits = np.bincount(state, count)
    _check_repeats([names[x] for x in np.flatnonzero(visits == 1).tolist()], float(visits.sum()))
    _warn_of_typos([names[x] for x in np.flatnonzero(visits).tolist()])


def _check_repeats(once: list[str], rows: float) -> None:
    if len(once) < 10 or 2 * len(once) <= rows:
        return
    said = f"{len(once):,} of {rows:,.0f} rows are in a state that is seen only once"
    continuous = [name for name in once if _FRACTION.search(name)]
    if len(continuous) >= 20 and 2 * len(continuous) > len(once):
        raise InputError(
            f"the states look continuous: {said}, such as {continuous[0]}; put them into bins"
        )
    warnings.warn(f"{said}, so the values say little; put the states into bins", stacklevel=1)


def _warn_of_typos(names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"\.(?!\w)", "", unicodedata.normalize("NFKC", name).casefold())
        if seen.setdefault(plain, name) != name and not (name.isascii() and len(name) == 1):
            warnings.warn(f"{seen[plain]!r} and {name!r} are two different states", stacklevel=1)
            break
    words = [name for name in names if not re.match(r"-?\d", name)]
    if 0 < len(words) < len(names) and {word.casefold() for word in words} <= _NO_NUMBERS:
        warnings.warn(f"{words[0]} is read as a state like any other", stacklevel=1)
