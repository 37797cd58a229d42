"""Compiles `engines.centre.subtract`, with the same operations."""

from qtdexp._arrays import Floats
from qtdexp.engines.compiled.jit import compiled


@compiled
def subtract(sums: Floats, reward: Floats, discount: Floats, weight: Floats | None) -> None:
    for seed in range(len(reward)):
        total, divisor = sums[0, seed], sums[1, seed]
        for t in range(reward.shape[1]):
            share, counts = 1 - discount[seed, t], 1.0 if weight is None else weight[seed, t]
            total += counts * reward[seed, t]
            divisor += counts * share
            if divisor > 0:
                reward[seed, t] -= share * (total / divisor)
        sums[0, seed], sums[1, seed] = total, divisor
