"""Probabilities that were rounded when they were written, as in 0.33, 0.33, 0.33."""

import math
import warnings
from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction

from qtdexp.envs.readers.cells import Number

_MOST_DRIFT = Fraction(1, 40)  # Six times 0.17 is within it.
_SINGLE_PRECISION = 7  # Decimals that a number saved from a float32 can be trusted to.


def unrounded(groups: Sequence[Hashable], written: Sequence[Number]) -> list[float]:
    """Make each group sum to 1, if rounding can explain why it does not."""
    result = [float(number.value) for number in written]
    members = defaultdict(list)
    for index, group in enumerate(groups):
        members[group].append(index)
    mended = []
    for group, indices in members.items():
        if abs(math.fsum(result[index] for index in indices) - 1) < 1e-12:
            continue
        if exact := _mend([written[index] for index in indices]):
            mended.append(group)
            for index, value in zip(indices, exact, strict=True):
                result[index] = float(value)
    if mended:
        more = f" and {len(mended) - 1:,} more" if len(mended) > 1 else ""
        warnings.warn(
            f"the probabilities of {mended[0]}{more} look rounded, and were made to sum to 1",
            stacklevel=1,
        )
    return result


def _mend(numbers: list[Number]) -> list[Fraction] | None:
    values, decimals = [number.value for number in numbers], max(n.decimals for n in numbers)
    slack = Fraction(1, 2 * 10 ** min(max(decimals, 2), _SINGLE_PRECISION))
    total = sum(values, Fraction())
    if not decimals or min(values) < 0 or abs(total - 1) >= min(slack * len(values), _MOST_DRIFT):
        return None
    for denominator in range(2, 13):  # Thirds, sixths, sevenths: give back the very fractions.
        simple = [Fraction(round(value * denominator), denominator) for value in values]
        if sum(simple) == 1 and all(
            abs(a - b) <= slack and bool(a) == bool(b) for a, b in zip(simple, values, strict=True)
        ):
            return simple
    return [value / total for value in values]
