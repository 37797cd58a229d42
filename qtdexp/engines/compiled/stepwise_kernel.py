"""The kernel for built-in `Algorithm`s in floats: any schedule, off-policy, and with features.

`table` is (seeds, passes, rows, size). The rows are states, or the features' weights. A pass goes
over the trajectory for some of the rates, and each of its rows is (width, those rates).
"""

from typing import Any, NamedTuple

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.engines.compiled.features import Phi, add, read
from qtdexp.engines.compiled.jit import compiled, inlined, update
from qtdexp.engines.compiled.rules import RowStep
from qtdexp.engines.compiled.simd import BLOCK, load_block, store
from qtdexp.engines.compiled.weighted_sum import WeightedSum, evaluate
from qtdexp.engines.trajectories import Chunk


class StepwiseArgs(NamedTuple):
    table: Floats
    rates: Floats  # A row for each pass.
    value_sum: WeightedSum
    is_linear: bool
    phi: Phi  # Unused in a table.
    initial: Floats  # The initial θ as a row; empty if it is all zeros.
    scratch: Floats  # Three rows.
    idle_state: int


@compiled
def learn(
    rule: Any, args: StepwiseArgs, chunk: Chunk, start: int, factors: Floats, deltas: Floats
) -> None:
    """Applies `rule` at each step. Non-empty `deltas` get each step's change of the value at x."""
    for seed, part in np.ndindex(args.table.shape[:2]):
        rows = args.table[seed, part]
        for done in range(factors.shape[1]):
            t = np.uint64(start + done)
            x, y = chunk.state[seed, t], chunk.next_state[seed, t]
            if x == args.idle_state:
                break
            reward, discount = chunk.reward[seed, t], chunk.discount[seed, t]
            step = RowStep(reward, discount, factors[seed, done], args.rates[part])
            if args.is_linear:
                theta, next_theta, new = args.scratch[0], args.scratch[1], args.scratch[2]
                _read(args, rows, x, theta)
                _read(args, rows, y, next_theta)
            else:
                theta, next_theta, new = rows[x], rows[y], rows[x]
            if len(deltas):
                evaluate(args.value_sum, theta)
                for k, value in enumerate(args.value_sum.values):
                    deltas[seed, t, part, k] = -value
            update(rule, theta, next_theta, new, step)
            if len(deltas):
                evaluate(args.value_sum, new)
                for k, value in enumerate(args.value_sum.values):
                    deltas[seed, t, part, k] += value
            if args.is_linear:
                for k in range(0, len(new), BLOCK):
                    store(new, k, load_block(new, k) - load_block(theta, k))
                add(args.phi, x, rows, new)


@inlined
def _read(args: StepwiseArgs, weights: Floats, x: int, theta: Floats) -> None:
    read(args.phi, x, weights, theta)
    for k in range(0, len(args.initial), BLOCK):
        store(theta, k, load_block(theta, k) + load_block(args.initial, k))
