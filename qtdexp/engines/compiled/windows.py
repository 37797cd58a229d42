"""Counts the targets below each quantile, for any type of number and any width of vector.

The targets are put in order. A block of 8 neighbouring quantiles then spans a short window of them,
which starts about where the last block's ended, and only that window is compared with the block.
Where it is long or far off, as when quantiles have crossed widely, the block gets a binary search.
"""

from typing import Any

import numpy as np

from qtdexp._arrays import Array, Ints
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.layout import aligned_zeros
from qtdexp.engines.compiled.simd import (
    BLOCK,
    Lanes,
    bits_less,
    count_bits,
    gather,
    less,
    load,
    load_block,
    smallest,
    store,
    zeros_like,
)
from qtdexp.engines.compiled.sorting import put_in_order

FEW = 32  # Up to so many targets, it is faster to compare all pairs, in any order.
_LONG = 64


def room_for_targets(width: int, dtype: Any) -> Array:
    """A row, and after it the greatest number as far as a window can reach."""
    room = aligned_zeros((width + _LONG + BLOCK,), dtype)
    room[...] = np.inf if dtype is float else np.iinfo(dtype).max
    return room


@inlined
def drop_padding(targets: Array, m: int, width: int) -> None:
    for j in range(m, width):
        targets[np.uint64(j)] = targets[-1]


@inlined
def count_below(targets: Array, m: int, quantiles: Array, counts: Ints) -> None:
    """counts[i] = #{j < m: targets[j] < quantiles[i]}. The padding of `targets` must be dropped."""
    if m <= FEW:
        for i in range(0, len(quantiles), BLOCK):
            block = load_block(quantiles, i)
            count = _count_eight(targets, 0, block)
            for j in range(BLOCK, m, BLOCK):
                count = count + _count_eight(targets, j, block)
            store(counts, i, count)
        return
    put_in_order(targets, m)
    j = 0
    for i in range(0, len(quantiles), BLOCK):
        block, j = load_block(quantiles, i), max(j - BLOCK, 0)
        below_all = count_bits(bits_less(load(targets, j), smallest(block)))
        if (j > 0 and below_all == 0) or bits_less(targets[np.uint64(j + _LONG)], block):
            store(counts, i, _search(targets, m, block))
            j = counts[i + BLOCK - 1]
            continue
        j += below_all
        count = _count_eight(targets, j, block) + j
        while bits_less(targets[np.uint64(j + BLOCK)], block):
            j += BLOCK
            count = count + _count_eight(targets, j, block)
        store(counts, i, count)


@inlined
def _count_eight(targets: Array, first: int, block: Lanes) -> Lanes:
    count = less(targets[np.uint64(first)], block)
    for j in range(1, BLOCK):
        count = count + less(targets[np.uint64(first) + np.uint64(j)], block)
    return count


@inlined
def _search(targets: Array, m: int, block: Lanes) -> Lanes:
    count, span = zeros_like(less(block, block)), m
    while span > 1:
        half = span // 2
        count = count + half * less(gather(targets, count + half), block)
        span -= half
    return count + less(gather(targets, count), block)
