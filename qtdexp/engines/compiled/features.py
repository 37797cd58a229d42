"""Φ in a kernel. `weights` has a row for each feature."""

from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import inlined
from qtdexp.engines.compiled.simd import Lanes, load_block, store, zeros_like
from qtdexp.features.matrix import Features


class Phi(NamedTuple):
    """The non-zero entries, state by state. Unsigned indices need no wrap-around check."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, features: Features | None, states: int) -> "Phi":
        """One-hot without features. A state beyond their last has no entries."""
        if features is None:
            starts, columns, values = np.arange(states + 1), np.arange(states), np.ones(states)
        else:
            matrix = features.matrix
            starts, columns, values = matrix.indptr, matrix.indices, matrix.data
        starts = np.append(starts, starts[-1]).astype(np.uint64)
        return cls(starts, columns.astype(np.uint32), values)


@inlined
def dot(phi: Phi, x: int, weights: Floats, k: int) -> Lanes:
    """φ(x)ᵀ weights[:, k : k + 8]."""
    total = zeros_like(load_block(weights, k))
    for entry in range(phi.starts[x], phi.starts[x + 1]):
        total = total + phi.values[entry] * load_block(weights[phi.columns[entry]], k)
    return total


@inlined
def add_outer(phi: Phi, x: int, weights: Floats, k: int, change: Lanes) -> None:
    """weights[:, k : k + 8] += φ(x) changeᵀ."""
    for entry in range(phi.starts[x], phi.starts[x + 1]):
        row = weights[phi.columns[entry]]
        store(row, k, load_block(row, k) + phi.values[entry] * change)
