"""Kernels for QTD and PQTD in the integers of `engines.lattice`.

`table` is (seeds, rates, states, width), so one run's table is contiguous and stays in the L1
cache. The last width − m places of a row hold copies of quantile m. `totals` is
(seeds, states, rates), and holds the sum of each row. `deltas`, which is (seeds, steps, rates),
gets each step's change of that sum, unless it is empty.
"""

from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled, inlined, update
from qtdexp.engines.compiled.simd import (
    LANES,
    bits_less,
    count_bits,
    floor_as,
    largest,
    load,
    smallest,
    store,
    to_float,
    where_less,
)
from qtdexp.engines.compiled.windows import FEW, Targets, count_below, count_few, sort_targets
from qtdexp.engines.trajectories import Chunk


class LatticeArgs(NamedTuple):
    m: int
    rates: Floats
    clamp: float
    chunk: Chunk
    start: int
    stop: int
    idle_state: int


@inlined
def _shift(reward: float, m: int, rate: float, clamp: float) -> float:
    return min(max(2 * m * reward / rate, -clamp), clamp)


@inlined
def fill_targets(targets: Ints, row: Ints, width: int, shift: float, discount: float) -> None:
    for j in range(0, width, LANES):
        store(targets, j, floor_as(shift + discount * to_float(load(row, j)), row))


@inlined
def _sum_row(row: Ints, m: int) -> int:
    total = (m - len(row)) * row[-1]
    for i in range(len(row)):
        total += row[i]
    return total  # type: ignore[no-any-return]


@inlined
def _extremes(row: Ints) -> tuple[int, int]:
    low = high = load(row, 0)
    for i in range(LANES, len(row), LANES):
        n = load(row, i)
        low, high = where_less(n, low, n, low), where_less(high, n, n, high)
    return smallest(low), largest(high)


@inlined
def _shared_count(m: int, row: Ints, next_row: Ints, shift: float, discount: float) -> int:
    """Returns 0 or m if no target or every target is below all the quantiles, and otherwise −1.

    That is usual at small rates. The rows are mostly sorted, so their ends are tested first.
    """
    if shift + discount * next_row[0] >= row[-1]:
        return 0 if shift + discount * _extremes(next_row)[0] >= _extremes(row)[1] else -1
    if shift + discount * next_row[-1] < row[0]:
        return m if shift + discount * _extremes(next_row)[1] < _extremes(row)[0] else -1
    return -1


class Windows(NamedTuple):
    """QTD's update of one row, on any processor."""

    rise: Ints  # 2i − 1 at each place of a row
    targets: Targets

    def update(self, row: Ints, next_row: Ints, shift: float, discount: float) -> None:
        rise, targets = self
        count = _shared_count(targets.m, row, next_row, shift, discount)
        if count >= 0:
            for i in range(0, len(row), LANES):
                store(row, i, load(row, i) + load(rise, i) - 2 * count)
            return
        fill_targets(targets.row, next_row, len(row), shift, discount)
        if targets.m > FEW:
            sort_targets(targets, len(row))
            count_below(targets, row, targets.counts)
        for i in range(0, len(row), LANES):
            n = load(row, i)
            if targets.m > FEW:
                store(row, i, n + load(rise, i) - 2 * load(targets.counts, i))
            else:
                store(row, i, n + load(rise, i) - 2 * count_few(targets, n))


@compiled
def qtd(rule: Any, table: Ints, totals: Ints, args: LatticeArgs, deltas: Floats) -> None:
    """Applies QTD's updates. `rule`, which updates one row, is `Windows` or `Tiles`."""
    m, rates, clamp, chunk, start, stop, idle_state = args
    for seed, k in np.ndindex(len(table), len(rates)):
        rows = table[seed, k]
        for t in range(np.uint64(start), np.uint64(stop)):
            if chunk.state[seed, t] == idle_state:
                break
            x, y = np.uint64(chunk.state[seed, t]), np.uint64(chunk.next_state[seed, t])
            shift = _shift(chunk.reward[seed, t], m, rates[k], clamp)
            update(rule, rows[x], rows[y], shift, chunk.discount[seed, t])
            if len(deltas):
                total = _sum_row(rows[x], m)
                deltas[seed, t, k], totals[seed, x, k] = total - totals[seed, x, k], total
        for n in range(min(stop - start, len(rows))):  # The rows updated or all, whichever is less.
            stale = chunk.state[seed, start + n] if stop - start < len(rows) else n
            totals[seed, stale, k] = _sum_row(rows[stale], m)


@compiled
def pqtd(
    rise: Ints, targets: Ints, table: Ints, totals: Ints, args: LatticeArgs, deltas: Floats
) -> None:
    """Applies PQTD's updates, interleaving the rates to hide latency. `targets` is (rates,)."""
    m, rates, clamp, chunk, start, stop, idle_state = args
    seeds, _, states, width = table.shape
    for seed in range(seeds):
        for t in range(start, stop):
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            if x == idle_state:
                break
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            for k in range(len(rates)):
                shift = _shift(reward, m, rates[k], clamp)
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
                if len(deltas):
                    deltas[seed, t, k] = m * m - 2 * m * falls
