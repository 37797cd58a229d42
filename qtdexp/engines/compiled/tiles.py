"""QTD's update on the lattice with AVX-512: 64 binary searches at a time, within registers.

A row is cut into tiles of 128 quantiles. A tile is 8 vectors, and lane l of vector k holds its
quantile 8l + k, so each lane is a column of 8 neighbours.

Quantiles seldom cross, so a tile of targets is usually in order already; if it is not, a sorting
network orders it. The quantiles themselves are never moved. To count the targets below a quantile,
search the vector of column ends for the right column, and then search that column.

With several tiles, most pairs of tiles lie wholly apart and are settled by their ends. In the worst
case all pairs overlap, and an update costs (m / 128)² searches of a tile.
"""

from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Ints
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.lattice_kernels import fill_targets
from qtdexp.engines.compiled.simd import (
    LANES,
    WIDE,
    Lanes,
    add_where_less,
    bits_less,
    largest,
    load,
    load_wide,
    look_up,
    look_up_two,
    roll_left,
    smallest,
    store,
    where_less,
    zeros_like,
)
from qtdexp.engines.compiled.sorting import DEPTH, TILE, sort_tile


class Tiles(NamedTuple):
    m: int
    rise: Ints  # 2i − 1 at each place of a row
    targets: Ints
    moves: Ints  # Room for one tile's new values.

    def update(self, row: Ints, next_row: Ints, shift: float, discount: float) -> None:
        m, rise, targets, moves = self
        if len(row) == TILE:  # With the width a constant, the loops unroll.
            fill_targets(targets, next_row, TILE, shift, discount)
            _update_one_tile(row, m, rise, targets)
        else:
            fill_targets(targets, next_row, len(row), shift, discount)
            _update_tiles(row, m, rise, targets, moves)


@inlined
def _offset_padding(moved: Lanes, n: Lanes, last_target: int, padding: int) -> Lanes:
    """Adds to `moved` what counting the padding, copies of the last target, will subtract."""
    return add_where_less(last_target, n, moved, 2 * padding)


@inlined
def _update_one_tile(row: Ints, m: int, rise: Ints, targets: Ints) -> None:
    last_target = targets[TILE - 1]
    _ensure_sorted(targets, 0)
    for i in range(0, TILE, WIDE):
        n = load_wide(row, i)
        moved = n + load_wide(rise, i)
        if m < TILE:
            moved = _offset_padding(moved, n, last_target, TILE - m)
        store(row, i, _count_down(moved, targets, 0, n))


@inlined
def _update_tiles(row: Ints, m: int, rise: Ints, targets: Ints, moves: Ints) -> None:
    width = len(row)
    last_target = targets[width - 1]
    for tile in range(0, width, TILE):
        _ensure_sorted(targets, tile)
    for mine in range(0, width, TILE):
        least, most = _ends(row, mine)
        for i in range(0, TILE, WIDE):
            n = load_wide(row, mine + i)
            moved = n + load_wide(rise, mine + i)
            store(moves, i, _offset_padding(moved, n, last_target, width - m))
        below = 0
        for tile in range(0, width, TILE):
            if targets[np.uint64(tile + TILE - 1)] < least:
                below += TILE
            elif targets[np.uint64(tile)] < most:
                for i in range(0, TILE, WIDE):
                    n = load_wide(row, mine + i)
                    store(moves, i, _count_down(load_wide(moves, i), targets, tile, n))
        for i in range(0, TILE, WIDE):
            store(row, mine + i, load_wide(moves, i) - 2 * below)


@inlined
def _ensure_sorted(targets: Ints, tile: int) -> None:
    # The start of each column but the first, against the end of the column before.
    inversions = bits_less(roll_left(load(targets, tile), 1), load(targets, tile + TILE - LANES))
    inversions &= 0x7FFF
    for k in range(1, DEPTH):
        at = tile + k * LANES
        inversions |= bits_less(load(targets, at), load(targets, at - LANES))
    if inversions:
        sort_tile(targets, tile)


@inlined
def _ends(row: Ints, tile: int) -> tuple[int, int]:
    low, high = load_wide(row, tile), load_wide(row, tile + WIDE)
    return smallest(where_less(low, high, low, high)), largest(where_less(low, high, high, low))


@inlined
def _count_down(moved: Lanes, targets: Ints, tile: int, n: Lanes) -> Lanes:
    """Subtracts 2 from `moved` for each target of a sorted tile that is below n, lane by lane.

    A look-up reads only the low 5 bits of `found`: the column, and which half of it. So the higher
    bits can hold twice the count, and each step of the search takes one addition.
    """

    def vector(k: int) -> Lanes:
        return load(targets, tile + k * LANES)

    def passed(found: Lanes, target: Lanes, count: int, index: int) -> Lanes:
        return add_where_less(target, n, found, (2 * count << 5) + index)

    ends = vector(7)
    found = passed(zeros_like(n), targets[np.uint64(tile + TILE - 9)], 64, 8)
    found = passed(found, look_up(roll_left(ends, 3), found), 32, 4)
    found = passed(found, look_up(roll_left(ends, 1), found), 16, 2)
    found = passed(found, look_up(ends, found), 8, 1)
    found = passed(found, look_up(vector(3), found), 4, 16)
    middle = look_up_two(vector(1), vector(5), found)
    lower = look_up_two(vector(0), vector(4), found)
    upper = look_up_two(vector(2), vector(6), found)
    found = passed(passed(found, middle, 2, 0), where_less(middle, n, upper, lower), 1, 0)
    found = passed(found, targets[np.uint64(tile + TILE - 1)], 1, 0)
    return moved - (found >> 5)
