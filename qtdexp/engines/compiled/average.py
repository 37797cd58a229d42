"""Compiles `engines.average.Average`, with the same operations, on whole blocks of rates."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.average import Average
from qtdexp.engines.compiled.features import Phi, add
from qtdexp.engines.compiled.jit import compiled
from qtdexp.engines.compiled.layout import aligned_zeros, round_up
from qtdexp.engines.compiled.simd import BLOCK
from qtdexp.engines.learner import Learner


class CompiledAverage(Average):
    def __init__(self, power: float, learner: Learner) -> None:
        super().__init__(power, learner)
        self._phi = Phi.of(self._basis, learner.shape[1])

    def _zeros(self, seeds: int, rows: int, rates: int) -> Floats:
        return aligned_zeros((seeds, rows, round_up(rates, BLOCK)))

    def _add_at(self, states: Ints, weights: Floats, deltas: Floats) -> None:
        row = aligned_zeros(self._padded_lag.shape[2:])
        _add_at(self._padded_lag, self._phi, states, weights, np.ascontiguousarray(deltas), row)


@compiled
def _add_at(
    lag: Floats, phi: Phi, states: Ints, weights: Floats, deltas: Floats, row: Floats
) -> None:
    for seed in range(len(states)):
        for t in range(states.shape[1]):
            change, weight = deltas[seed, t], weights[seed, t]
            for k in range(len(change)):
                row[k] = change[k] * weight
            add(phi, states[seed, t], lag[seed], row)
