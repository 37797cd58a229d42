"""PQTD, and QTD with few quantiles, on the lattice. The lanes of a vector are quantiles.

`table` is (seeds, rates, states, width), so one run's table is contiguous and stays in the L1
cache. The last width − m places of a row hold copies of quantile m. `totals` is
(seeds, states, rates), and holds the sum of each row. `changes`, which is (seeds, steps, rates),
gets each step's change of that sum; numba compiles it away if it is None.
"""

from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled, inlined
from qtdexp.engines.compiled.simd import (
    LANES,
    bits_less,
    count_bits,
    floor_as,
    load,
    store,
    to_float,
    where_less,
)
from qtdexp.trajectories import Transitions

Vector = Any


class Work(NamedTuple):
    m: int
    rise: Ints  # 2i − 1 at each place of a row
    rates: Floats
    clamp: float
    chunk: Transitions
    start: int
    stop: int


@inlined
def shift_of(reward: float, m: int, rate: float, clamp: float) -> float:
    return min(max(2 * m * reward / rate, -clamp), clamp)


@inlined
def fill_targets(
    targets: Ints, table: Ints, row: int, width: int, shift: float, discount: float
) -> None:
    for j in range(0, width, LANES):
        store(targets, j, floor_as(shift + discount * to_float(load(table, row + j)), table))


@inlined
def offset_padding(moved: Vector, n: Vector, last_target: int, padding: int) -> Vector:
    """Add to `moved` what counting the copies of the last target will take away."""
    return where_less(last_target, n, moved + 2 * padding, moved)


@inlined
def sum_row(rows: Ints, x: int, m: int) -> int:
    width = rows.shape[1]
    total = (m - width) * rows[x, width - 1]
    for i in range(width):
        total += rows[x, i]
    return total  # type: ignore[no-any-return]


@inlined
def sum_rows(rows: Ints, totals: Ints, m: int, states: Ints) -> None:
    """Bring one run's totals up to date after it has updated `states`."""
    for k in range(min(len(states), len(rows))):
        x = states[k] if len(states) < len(rows) else k  # Whichever are fewer.
        totals[x] = sum_row(rows, x, m)


@compiled
def qtd(table: Ints, totals: Ints, work: Work, changes: Floats | None) -> None:
    """Compares every target with every quantile."""
    m, rise, rates, clamp, chunk, start, stop = work
    seeds, _, states, width = table.shape
    targets = np.empty((len(rates), width), table.dtype)
    for seed in range(seeds):
        for t in range(start, stop):
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            # The tables are small, so the rates can take turns: none waits for its own targets.
            for k in range(len(rates)):
                there = ((seed * len(rates) + k) * states + y) * width
                shift = shift_of(reward, m, rates[k], clamp)
                fill_targets(targets[k], table, there, width, shift, discount)
            for k in range(len(rates)):
                here = ((seed * len(rates) + k) * states + x) * width
                for i in range(0, width, LANES):
                    n = load(table, here + i)
                    moved = offset_padding(n + load(rise, i), n, targets[k, width - 1], width - m)
                    for first in range(0, width, LANES):
                        for j in range(LANES):
                            moved = where_less(
                                targets[k, np.uint64(first + j)], n, moved - 2, moved
                            )
                    store(table, here + i, moved)
                if changes is not None:
                    total = sum_row(table[seed, k], x, m)
                    changes[seed, t, k], totals[seed, x, k] = total - totals[seed, x, k], total
        for k in range(len(rates)):
            sum_rows(table[seed, k], totals[seed, :, k], m, chunk.state[seed, start:stop])


@compiled
def pqtd(table: Ints, totals: Ints, work: Work, changes: Floats | None) -> None:
    m, rise, rates, clamp, chunk, start, stop = work
    seeds, _, states, width = table.shape
    targets = np.empty(len(rates), table.dtype)
    for seed in range(seeds):
        for t in range(start, stop):
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            for k in range(len(rates)):
                shift = shift_of(reward, m, rates[k], clamp)
                targets[k] = np.floor(shift + discount * (totals[seed, y, k] / m))
            for k in range(len(rates)):
                here, target = ((seed * len(rates) + k) * states + x) * width, targets[k]
                falls = above = 0
                for i in range(0, width, LANES):
                    n = load(table, here + i)
                    risen = n + load(rise, i)
                    store(table, here + i, where_less(target, n, risen - 2 * m, risen))
                    above = bits_less(target, n)
                    falls += count_bits(above)
                falls -= (width - m) * (above >> (LANES - 1))  # The padding does not count.
                totals[seed, x, k] += m * m - 2 * m * falls
                if changes is not None:
                    changes[seed, t, k] = m * m - 2 * m * falls
