"""Kernels for one parameter a state. The lanes of a vector are learning rates.

`table` is (seeds, states, rates), with the rates padded to whole vectors. `changes`, which is
(seeds, steps, rates), gets each step's change of the table; numba compiles it away if it is None.
"""

from qtdexp._arrays import Floats
from qtdexp.engines.compiled.jit import compiled
from qtdexp.engines.compiled.simd import LANES, bits_less, load, store, where_less
from qtdexp.trajectories import Transitions


@compiled
def td(
    table: Floats, rates: Floats, chunk: Transitions, start: int, stop: int, changes: Floats | None
) -> None:
    seeds, states, width = table.shape
    for seed in range(seeds):
        for t in range(start, stop):
            here = (seed * states + chunk.state[seed, t]) * width
            there = (seed * states + chunk.next_state[seed, t]) * width
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            for k in range(0, width, LANES):
                value, target = load(table, here + k), reward + discount * load(table, there + k)
                moved = value + load(rates, k) * (target - value)
                store(table, here + k, moved)
                if changes is not None:
                    store(changes, (seed * stop + t) * width + k, moved - value)


@compiled
def median(
    table: Floats, rates: Floats, chunk: Transitions, start: int, stop: int, changes: Floats | None
) -> None:
    """QTD(1) on the lattice. n is held in floats: floor(y) < n just when y < n.

    Dividing by α is slow, and multiplying by 1/α can change a comparison only near a tie.
    """
    seeds, states, width = table.shape
    inverses = 1 / rates
    for seed in range(seeds):
        for t in range(start, stop):
            here = (seed * states + chunk.state[seed, t]) * width
            there = (seed * states + chunk.next_state[seed, t]) * width
            doubled, discount = 2 * chunk.reward[seed, t], chunk.discount[seed, t]
            for k in range(0, width, LANES):
                n, future = load(table, here + k), discount * load(table, there + k)
                gap = doubled * load(inverses, k) + future - n
                if bits_less(1e-6, gap * gap) != 2**LANES - 1:
                    gap = doubled / load(rates, k) + future - n
                moved = where_less(gap, 0.0, n - 1, n + 1)
                store(table, here + k, moved)
                if changes is not None:
                    store(changes, (seed * stop + t) * width + k, moved - n)
