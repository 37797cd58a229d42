"""QTD on the lattice for many quantiles: 64 binary searches at a time, within registers.

A row is cut into tiles of 128 quantiles. A tile is 8 vectors, and lane l of vector k holds its
quantile 8l + k, so each lane is a column of 8 neighbours.

Quantiles seldom cross, so a tile of targets is usually in order already; if it is not, a sorting
network orders it. The quantiles themselves are never moved. To count the targets below a quantile,
search the vector of column ends for the right column, and then search that column.

With several tiles, most pairs of tiles lie wholly apart and are settled by their ends. In the worst
case all pairs overlap, and an update costs (m / 128)² searches of a tile.
"""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled, inlined
from qtdexp.engines.compiled.row_kernels import (
    Vector,
    Work,
    fill_targets,
    offset_padding,
    shift_of,
    sum_row,
    sum_rows,
)
from qtdexp.engines.compiled.simd import (
    DEPTH,
    LANES,
    TILE,
    WIDE,
    ahead,
    bits_less,
    largest,
    load,
    load_wide,
    look_up,
    smallest,
    sort_tile,
    store,
    where_less,
    zeros_like,
)


@compiled
def qtd(table: Ints, totals: Ints, work: Work, changes: Floats | None) -> None:
    m, rise, rates, clamp, chunk, start, stop = work
    seeds, _, states, width = table.shape
    room = np.empty(width + LANES, table.dtype)
    skip = (-room.ctypes.data % 64) // room.itemsize  # Start on a cache line.
    targets = room[skip : skip + width]
    moves = np.empty(TILE, table.dtype)
    for seed, k in np.ndindex(seeds, len(rates)):
        run, rows = (seed * len(rates) + k) * states, table[seed, k]
        for t in range(start, stop):
            here = (run + chunk.state[seed, t]) * width
            there = (run + chunk.next_state[seed, t]) * width
            shift = shift_of(chunk.reward[seed, t], m, rates[k], clamp)
            discount = chunk.discount[seed, t]
            if width == TILE:  # With the width a constant, the loops unroll.
                fill_targets(targets, table, there, TILE, shift, discount)
                _update_one_tile(table, here, m, rise, targets)
            else:
                fill_targets(targets, table, there, width, shift, discount)
                _update_tiles(table, here, m, rise, targets, moves)
            if changes is not None:
                x = chunk.state[seed, t]
                total = sum_row(rows, x, m)
                changes[seed, t, k], totals[seed, x, k] = total - totals[seed, x, k], total
        sum_rows(rows, totals[seed, :, k], m, chunk.state[seed, start:stop])


@inlined
def _update_one_tile(table: Ints, here: int, m: int, rise: Ints, targets: Ints) -> None:
    last_target = targets[TILE - 1]
    _put_in_order(targets, 0)
    for i in range(0, TILE, WIDE):
        n = load_wide(table, here + i)
        moved = n + load_wide(rise, i)
        if m < TILE:
            moved = offset_padding(moved, n, last_target, TILE - m)
        store(table, here + i, _count_down(moved, targets, 0, n))


@inlined
def _update_tiles(table: Ints, here: int, m: int, rise: Ints, targets: Ints, moves: Ints) -> None:
    """`moves` is room for one tile's new values."""
    width = len(targets)
    last_target = targets[width - 1]
    for tile in range(0, width, TILE):
        _put_in_order(targets, tile)
    for mine in range(0, width, TILE):
        least, most = _ends(table, here + mine)
        for i in range(0, TILE, WIDE):
            n = load_wide(table, here + mine + i)
            moved = n + load_wide(rise, mine + i)
            store(moves, i, offset_padding(moved, n, last_target, width - m))
        below = 0
        for tile in range(0, width, TILE):
            if targets[np.uint64(tile + TILE - 1)] < least:
                below += TILE
            elif targets[np.uint64(tile)] < most:
                for i in range(0, TILE, WIDE):
                    n = load_wide(table, here + mine + i)
                    store(moves, i, _count_down(load_wide(moves, i), targets, tile, n))
        for i in range(0, TILE, WIDE):
            store(table, here + mine + i, load_wide(moves, i) - 2 * below)


@inlined
def _put_in_order(targets: Ints, tile: int) -> None:
    # The start of each column but the first, against the end of the column before.
    inversions = bits_less(ahead(load(targets, tile), 1), load(targets, tile + TILE - LANES))
    inversions &= 0x7FFF
    for k in range(1, DEPTH):
        at = tile + k * LANES
        inversions |= bits_less(load(targets, at), load(targets, at - LANES))
    if inversions:
        sort_tile(targets, tile)


@inlined
def _ends(table: Ints, tile: int) -> tuple[int, int]:
    low, high = load_wide(table, tile), load_wide(table, tile + WIDE)
    return smallest(where_less(low, high, low, high)), largest(where_less(low, high, high, low))


@inlined
def _count_down(moved: Vector, targets: Ints, tile: int, n: Vector) -> Vector:
    """`moved`, less 2 for each target of a sorted tile that is below n, lane by lane."""
    ends, column = load(targets, tile + TILE - LANES), zeros_like(n)
    column = where_less(targets[np.uint64(tile + TILE - 9)], n, column + 8, column)
    column = where_less(look_up(ahead(ends, 3), column), n, column + 4, column)
    column = where_less(look_up(ahead(ends, 1), column), n, column + 2, column)
    column = where_less(look_up(ends, column), n, column + 1, column)
    moved = moved - 2 * DEPTH * column

    def entry(k: int) -> Vector:
        return look_up(load(targets, tile + k * LANES), column)

    middle = entry(3)
    moved = where_less(middle, n, moved - 8, moved)
    first = where_less(middle, n, entry(4), entry(0))
    second = where_less(middle, n, entry(5), entry(1))
    third = where_less(middle, n, entry(6), entry(2))
    moved = where_less(second, n, moved - 4, moved)
    moved = where_less(where_less(second, n, third, first), n, moved - 2, moved)
    return where_less(targets[np.uint64(tile + TILE - 1)], n, moved - 2, moved)
