"""Numbers the states and actions that a table names."""

import re
from collections.abc import Iterable

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Ints
from qtdexp.checks import InputError
from qtdexp.envs.readers.cells import MISSING
from qtdexp.envs.readers.table import Table

_END = "(end)"  # Where a transition leads if its row does not say.


def states(table: Table, may_be_blank: Bools) -> tuple[list[str], Ints, Ints]:
    """The names of all states, and each row's state and next state as places among them."""
    sources, source_codes = table.distinct("state")
    targets, target_codes = table.distinct("next_state")
    if max(len(sources), len(targets)) > checks.MAX_STATES:
        raise InputError(
            f"there must be at most {checks.MAX_STATES:,} states; put continuous ones into bins"
        )
    table.require("state", np.array([bool(name) for name in sources])[source_codes], "a name")
    given = np.array([bool(name) for name in targets])[target_codes]
    table.require("next_state", given | may_be_blank, "a name, unless the row is terminal")

    sources, targets = _without_points(sources, targets), _without_points(targets, sources)
    targets = [name or _END for name in targets]
    names = sorted({*sources, *targets}, key=_natural_order)
    return names, _places(sources, names)[source_codes], _places(targets, names)[target_codes]


def actions(table: Table) -> tuple[list[str], Ints]:
    """The names of all actions, and each row's as a place among them."""
    written, codes = table.distinct("action")
    written = _without_points(written, [])
    names = sorted(set(written), key=_natural_order)
    return names, _places(written, names)[codes]


def _places(written: list[str], names: list[str]) -> Ints:
    place = {name: k for k, name in enumerate(names)}
    return np.array([place[name] for name in written])


def _without_points(column: list[str], other: list[str]) -> list[str]:
    """One column of whole numbers saved as floats, as pandas does around a blank: 2.0 means 2."""
    if _all_match(r"-?\d+\.0+", column) and _all_match(r"-?\d+", other):
        return [name.partition(".")[0] for name in column]
    return column


def _all_match(pattern: str, names: Iterable[str]) -> bool:
    return all(re.fullmatch(pattern, name) or name.casefold() in MISSING for name in names)


def _natural_order(name: str) -> tuple[int, str]:
    """Numbers come first, by size, so a stored mrp.parquet reads back in the order it had."""
    return (len(name) if name.isascii() and name.isdigit() else 10**9), name
