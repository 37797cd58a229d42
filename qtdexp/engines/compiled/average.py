"""`engines.average.Average`, by the same operations, on whole blocks of rates."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.average import Average
from qtdexp.engines.compiled.features import Phi, add
from qtdexp.engines.compiled.jit import compiled
from qtdexp.engines.compiled.layout import aligned_zeros, whole
from qtdexp.engines.compiled.simd import BLOCK
from qtdexp.engines.learner import Learner


class CompiledAverage(Average):
    def __init__(self, power: float, learner: Learner) -> None:
        super().__init__(power, learner)
        self._phi = Phi.of(self._basis, learner.shape[1])

    def _zeros(self, seeds: int, rows: int, rates: int) -> Floats:
        return aligned_zeros((seeds, rows, whole(rates, BLOCK)))

    def _add_at(self, states: Ints, weights: Floats, changes: Floats) -> None:
        row = aligned_zeros(self._room.shape[2:])
        _add_at(self._room, self._phi, states, weights, np.ascontiguousarray(changes), row)


@compiled
def _add_at(
    lag: Floats, phi: Phi, states: Ints, weights: Floats, changes: Floats, row: Floats
) -> None:
    for seed in range(len(states)):
        for t in range(states.shape[1]):
            change, weight = changes[seed, t], weights[seed, t]
            for k in range(len(change)):
                row[k] = change[k] * weight
            add(phi, states[seed, t], lag[seed], row)
