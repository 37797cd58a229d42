"""Computes `Algorithm.value` in a kernel. It adds in numpy's order, so the bits are the same."""

from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled, inlined
from qtdexp.engines.compiled.layout import aligned_zeros, padded
from qtdexp.engines.compiled.simd import BLOCK, LANES, load_block, store

Addition = tuple[int, int, int]  # (a, b, n): terms[a : a + n] += terms[b : b + n]

# numpy before 2.3 sums a long row a buffer at a time.
_BUFFER = 8192 if np.lib.NumpyVersion(np.__version__) < "2.3.0" else 2**62


class WeightedSum(NamedTuple):
    """Σ_i weight_i θ_i / divisor, for each of the rates in a row of (width, rates)."""

    weights: Floats
    divisor: float
    additions: Ints
    terms: Floats
    values: Floats  # The first terms, one for each rate.

    @classmethod
    def of(cls, weights: Floats, divisor: float, rates: int) -> "WeightedSum":
        additions = rates * np.array(_pairwise(0, len(weights)), np.int64).reshape(-1, 3)
        weights = padded(weights.repeat(rates), LANES)
        terms = aligned_zeros(weights.shape)
        return cls(weights, float(divisor), additions, terms, terms[:rates])


def _pairwise(first: int, count: int) -> list[Addition]:
    """Lists the additions of numpy's pairwise sum. The sum ends up in place of the first term."""
    if count > 128:
        split = (count - 1) // _BUFFER * _BUFFER or count // 16 * 8
        parts = [*_pairwise(first, split), *_pairwise(first + split, count - split)]
        return [*parts, (first, first + split, 1)]
    whole = count // 8 * 8
    additions = [(0, i, 8) for i in range(8, whole, 8)]
    if whole:
        additions += [(i, i + gap, 1) for gap in (1, 2, 4) for i in range(0, 8, 2 * gap)]
    additions += [(0, i, 1) for i in range(max(whole, 1), count)]
    return [(first + a, first + b, n) for a, b, n in additions]


@inlined
def evaluate(value_sum: WeightedSum, row: Floats) -> None:
    """Computes the sums of one row, into `value_sum.values`."""
    weights, divisor, additions, terms, values = value_sum
    for i in range(0, len(row), BLOCK):
        store(terms, i, load_block(row, i) * load_block(weights, i))
    for a, b, n in additions:
        if n == 1:
            terms[a] += terms[b]
        else:
            for k in range(0, n, BLOCK):
                store(terms, a + k, load_block(terms, a + k) + load_block(terms, b + k))
    if divisor != 1:
        for k in range(len(values)):
            values[k] /= divisor


@compiled
def fill_values(value_sum: WeightedSum, table: Floats, values: Floats) -> None:
    """Evaluates every row: (seeds, passes, rows, size) → (seeds, rows, passes, rates)."""
    for seed, part, x in np.ndindex(table.shape[:3]):
        evaluate(value_sum, table[seed, part, x])
        for k, value in enumerate(value_sum.values):
            values[seed, x, part, k] = value
