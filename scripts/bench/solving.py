"""Times true values and algo=model, in CPU time on one core: python -m bench.solving [STATES …]"""

import math
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import qtdexp
from qtdexp.envs.cycle import cycle
from qtdexp.envs.random_walk import random_walk
from qtdexp.mrp import MRP


def scattered(states: int, chances: list[float]) -> MRP:
    """Random successors, with these probabilities."""
    rng = np.random.default_rng(0)
    successors = rng.integers(states, size=(states, len(chances)))
    return MRP(np.arange(states)[:, None], successors, chances, rng.normal(size=(states, 1)))


def line_with_jumps(states: int) -> MRP:
    rng, x = np.random.default_rng(0), np.arange(states)
    successors = np.stack([x - 1, x + 1, rng.permutation(x)], axis=1).clip(0, states - 1)
    return MRP(x[:, None], successors, [0.4995, 0.4995, 0.001], rng.normal(size=(states, 1)))


def grid(states: int) -> MRP:
    """A random walk on a square, until it steps off the edge."""
    side = math.isqrt(states)
    row, column = np.divmod(np.arange(side * side)[:, None], side)
    to_row, to_column = row + np.array([0, 0, 1, -1]), column + np.array([1, -1, 0, 0])
    off = (np.minimum(to_row, to_column) < 0) | (np.maximum(to_row, to_column) == side)
    return MRP(row * side + column, np.where(off, 0, to_row * side + to_column), 0.25, -1, off)


GREEDY = partial(scattered, chances=[0.9925, 0.0025, 0.0025, 0.0025])
CHAINS: list[tuple[str, Callable[[int], MRP], float]] = [
    ("six random successors", partial(scattered, chances=[1 / 6] * 6), 0.99),
    ("four, of which one has 99%", GREEDY, 0.99),
    ("four, of which one has 99%", GREEDY, 0.9999),
    ("a cycle", cycle, 0.9999),
    ("a random walk on a line", random_walk, 0.9999),
    ("the same, with rare jumps", line_with_jumps, 0.9999),
    ("a random walk on a square", grid, 1),
]


def seconds(call: Callable[[], object]) -> float:
    """The least of as many calls as fit in a second."""
    times: list[float] = []
    while sum(times) < 1:
        began = time.process_time()
        call()
        times.append(time.process_time() - began)
    return min(times)


def true_values(sizes: list[int]) -> None:
    print("Microseconds a state for the true values, and their ratio to the first column.\n")
    print("| chain | γ |", *(f"{states:,} states |" for states in sizes))
    print("|---|--:" + "|--:" * len(sizes) + "|")
    for name, make, gamma in CHAINS:
        paces = [1e6 * seconds(partial(make(n).true_values, gamma)) / n for n in sizes]
        cells = (f"{pace:.1f} ({pace / paces[0]:.1f}×) |" for pace in paces)
        print(f"| {name} | {gamma} |", *cells, flush=True)


def model() -> None:
    print("\n`estimate` on a log of random steps.\n")
    print("| rows | states | TD, ms | `model`, over TD |\n|--:|--:|--:|--:|")
    for rows, states in [(13_000, 30), (13_000, 300), (13_000, 3000), (1_000_000, 100_000)]:
        rng = np.random.default_rng(0)
        path, rewards = rng.integers(states, size=rows + 1), rng.normal(size=rows)
        estimate = partial(qtdexp.estimate, path[:-1], rewards, path[1:])
        estimate("td")  # Loads its kernel.
        td, ours = (seconds(partial(estimate, algo)) for algo in ("td", "model"))
        print(f"| {rows:,} | {states:,} | {1e3 * td:.1f} | {ours / td:.1f}× |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        true_values([int(states) for states in sys.argv[1:]] or [10**4, 10**5, 10**6])
        model()
