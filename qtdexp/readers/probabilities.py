"""Repairs probabilities that were rounded when they were written, as in 0.33, 0.33, 0.33."""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.readers.cells import Number, Numbers

MAX_DRIFT = Fraction(1, 40)  # How far a rounded sum may be from 1. It allows 6 × 0.17.
_SINGLE_PRECISION = 7  # Decimals that a number saved from a float32 can be trusted to.
_SINGLE_DRIFT = 1e-5  # What a sum of float32 may miss 1 by.

Describe = Callable[[int], str]  # From a group's number to its name, as in "state a".


def undo_rounding(groups: Ints, written: Numbers, describe: Describe) -> Floats:
    """Makes each group of a table's cells sum to 1, if rounding can explain why it does not."""
    result = written.values.copy()
    drift = np.abs(np.bincount(groups, result) - 1)
    rows = np.flatnonzero(((drift > 1e-13) & (drift < 2 * float(MAX_DRIFT)))[groups])
    members: dict[int, dict[int, Number]] = {}
    for row, number in zip(rows.tolist(), written[rows].exact(), strict=True):
        members.setdefault(groups[row], {})[row] = number
    mended = []
    for group, numbers in members.items():
        if abs(math.fsum(result[list(numbers)]) - 1) < 1e-12:
            continue
        if exact := _mend(list(numbers.values())):
            mended.append(group)
            result[list(numbers)] = [float(value) for value in exact]
    _warn(mended, describe)
    return result


def renormalised(groups: Ints, stored: Floats, describe: Describe, within: float = 1e-9) -> Floats:
    """Does the same for floats, inferring their decimals. Sums `within` of 1 are left alone."""
    totals = np.bincount(groups, stored)
    drift = np.abs(totals - 1)
    rounded = np.zeros(len(totals), bool)
    suspect = (drift >= _SINGLE_DRIFT) & (drift < float(MAX_DRIFT))
    if suspect.any():
        sizes = np.bincount(groups)
        for decimals in range(2, _SINGLE_PRECISION):
            longer = ~np.isclose(stored, stored.round(decimals), rtol=1e-7, atol=0)
            explained = drift < sizes * 0.5 / 10**decimals - 1e-12
            rounded |= suspect & explained & (np.bincount(groups, longer) == 0)
    _warn(np.flatnonzero(rounded).tolist(), describe)
    mended = rounded | ((drift > within) & (drift < _SINGLE_DRIFT))
    return stored / np.where(mended, totals, 1)[groups]


def _warn(mended: list[int], describe: Describe) -> None:
    if mended:
        more = f" and {len(mended) - 1:,} more" if len(mended) > 1 else ""
        warnings.warn(
            f"the probabilities of {describe(mended[0])}{more} look rounded, "
            "and were made to sum to 1",
            stacklevel=1,
        )


def _mend(numbers: list[Number]) -> list[Fraction] | None:
    values, decimals = [number.value for number in numbers], max(n.decimals for n in numbers)
    slack = Fraction(1, 2 * 10 ** min(max(decimals, 2), _SINGLE_PRECISION))
    total = sum(values, Fraction())
    if not decimals or min(values) < 0 or abs(total - 1) >= min(slack * len(values), MAX_DRIFT):
        return None
    for denominator in range(2, 13):  # Thirds, sixths, sevenths: restore the exact fractions.
        simple = [Fraction(round(value * denominator), denominator) for value in values]
        if sum(simple) == 1 and all(
            abs(a - b) <= slack and bool(a) == bool(b) for a, b in zip(simple, values, strict=True)
        ):
            return simple
    return [value / total for value in values]
