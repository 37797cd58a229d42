"""Counts the targets below each quantile, for any type of number and any width of vector.

The targets are put in order. A block of 8 neighbouring quantiles then spans a short window of them.
One search finds where that starts, and only the window is compared with the block. If it is long,
as when quantiles have crossed widely, each quantile gets a search of its own. The blocks at either
end often lie beyond all targets, and need no search at all.
"""

from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Array, Ints
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.layout import aligned_zeros
from qtdexp.engines.compiled.simd import (
    BLOCK,
    DOUBLED,
    LANES,
    Lanes,
    add_where_less,
    bits_less,
    counter_for,
    load,
    load_block,
    smallest,
    store,
    trailing_ones,
    zeros_like,
)
from qtdexp.engines.compiled.sorting import TILE, sort_row

FEW = 32  # Up to so many targets, it is faster to compare all pairs, in any order.
_LONG = 32  # In a window of more targets than this, each quantile gets its own search.


class Targets(NamedTuple):
    m: int
    row: Array  # After the m targets comes the greatest number, as far as a search can reach.
    ends: Array  # The last of each block.
    counts: Ints  # Scratch space for the result of `count_below`.

    @classmethod
    def allocate(cls, m: int, dtype: Any) -> "Targets":
        size = (m // TILE + 2) * TILE
        row, ends = aligned_zeros((size,), dtype), aligned_zeros((size // BLOCK,), dtype)
        row[...] = ends[...] = np.inf if dtype is float else np.iinfo(dtype).max
        return cls(m, row, ends, aligned_zeros((size,), np.int32))


@inlined
def sort_targets(targets: Targets, width: int) -> None:
    """Sorts the targets. Call it once `row[:width]` is filled; it overwrites the padding."""
    m, row = targets.m, targets.row
    for j in range(m, width):
        row[np.uint64(j)] = row[-1]
    sort_row(row, m)


@inlined
def count_below(targets: Targets, quantiles: Array, counts: Ints) -> None:
    """counts[i] = #{j: target j < quantiles[i]}. The targets must be sorted, or few."""
    m, row, ends, _ = targets
    if m <= FEW:
        for i in range(0, len(quantiles), BLOCK):
            store(counts, i, count_few(targets, load_block(quantiles, i)))
        return
    among = _count_beyond(targets, quantiles, counts)
    if not len(among):
        return
    for b in range(np.uint64(m // BLOCK)):
        ends[b] = row[np.uint64(b * BLOCK + BLOCK - 1)]
    for i in among:
        counts[np.uint64(i)] = _search(targets, smallest(load_block(quantiles, i)))
    for i in among:
        block, first = load_block(quantiles, i), int(counts[np.uint64(i)])
        count, j = _count_eight(row, first, block, counter_for(block)), first + BLOCK
        while bits_less(row[np.uint64(j)], block):
            if bits_less(row[np.uint64(first + _LONG)], block):
                for k in range(i, i + BLOCK):
                    counts[np.uint64(k)] = _search(targets, quantiles[np.uint64(k)])
                break
            count, j = _count_eight(row, j, block, count), j + BLOCK
        else:
            store(counts, i, (count >> DOUBLED) + first)


@inlined
def count_few(targets: Targets, quantiles: Lanes) -> Lanes:
    """Counts the targets below each quantile of one vector, by comparing all pairs."""
    count, whole = counter_for(quantiles), targets.m & -BLOCK
    for j in range(0, whole, BLOCK):
        count = _count_eight(targets.row, j, quantiles, count)
    for j in range(whole, targets.m):
        count = add_where_less(targets.row[np.uint64(j)], quantiles, count, 1 << DOUBLED)
    return count >> DOUBLED


@inlined
def _count_beyond(targets: Targets, quantiles: Array, counts: Ints) -> range:
    """Fills `counts` for the end blocks that lie beyond all targets. Returns the other blocks."""
    least, greatest = targets.row[0], targets.row[np.uint64(targets.m - 1)]
    start, stop, none = 0, len(quantiles), zeros_like(load_block(counts, 0))
    while start < stop and not bits_less(least, load_block(quantiles, start)):
        store(counts, start, none)
        start += BLOCK
    while start < stop and bits_less(greatest, load_block(quantiles, stop - BLOCK)) == 2**BLOCK - 1:
        stop -= BLOCK
        store(counts, stop, none + targets.m)
    return range(start, stop, BLOCK)


@inlined
def _count_eight(row: Array, first: int, quantiles: Lanes, count: Lanes) -> Lanes:
    other = zeros_like(count)  # Two sums, so that an addition need not wait for the last.
    for j in range(0, BLOCK, 2):
        count = add_where_less(row[np.uint64(first + j)], quantiles, count, 1 << DOUBLED)
        other = add_where_less(row[np.uint64(first + j + 1)], quantiles, other, 1 << DOUBLED)
    return count + other


@inlined
def _search(targets: Targets, quantile: Any) -> int:
    """Counts the targets below: bisects to 16 blocks, then finds the block, then the place."""
    m, row, ends, _ = targets
    block, span = 0, (m + TILE - 1) // TILE
    while span > 1:
        half = span // 2
        block += LANES * half * (ends[np.uint64(block + LANES * half - 1)] < quantile)
        span -= half
    first = BLOCK * (block + trailing_ones(bits_less(load(ends, block), quantile)))
    return int(first + trailing_ones(bits_less(load_block(row, first), quantile)))
