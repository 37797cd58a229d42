"""Sparse products with Φ inside a kernel. `weights` has a row for each feature."""

from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled, inlined
from qtdexp.engines.compiled.simd import BLOCK, load_block, load_four_blocks, store, zeros_like
from qtdexp.engines.linear import scipy_fuses
from qtdexp.features.matrix import Features

FOUR_BLOCKS = 4 * BLOCK


class Phi(NamedTuple):
    """Φ in compressed sparse rows. Unsigned indices need no wrap-around check."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, features: Features | None, states: int) -> "Phi":
        """Builds Φ, one-hot without features. One extra state, for idle updates, has no entries."""
        if features is None:
            starts, columns, values = np.arange(states + 1), np.arange(states), np.ones(states)
        else:
            matrix = features.matrix
            starts, columns, values = matrix.indptr, matrix.indices, matrix.data
        starts = np.append(starts, starts[-1]).astype(np.uint64)
        return cls(starts, columns.astype(np.uint32), values)


def times(features: Features | None, phi: Phi, weights: Floats) -> Floats:
    """Computes `Learner.times_phi`. It is left to scipy if scipy fuses, or a block is not full."""
    if features is None:
        return weights
    seeds, _, rates = weights.shape
    if scipy_fuses() or rates % BLOCK:
        return features.times(weights)
    values = np.empty((seeds, features.matrix.shape[0], rates))
    _read_all(phi, np.ascontiguousarray(weights), values)
    return values


@compiled
def _read_all(phi: Phi, weights: Floats, values: Floats) -> None:
    for seed, x in np.ndindex(values.shape[:2]):
        read(phi, x, weights[seed], values[seed, x])


@inlined
def read(phi: Phi, x: int, weights: Floats, row: Floats) -> None:
    """row = φ(x)ᵀ weights. It takes four blocks at a time where it can, as `add` does."""
    entries, whole = range(phi.starts[x], phi.starts[x + 1]), len(row) & -FOUR_BLOCKS
    for k in range(0, whole, FOUR_BLOCKS):
        four = zeros_like(load_four_blocks(row, k))
        for j in entries:
            four = four + phi.values[j] * load_four_blocks(weights[phi.columns[j]], k)
        store(row, k, four)
    for k in range(whole, len(row), BLOCK):
        one = zeros_like(load_block(row, k))
        for j in entries:
            one = one + phi.values[j] * load_block(weights[phi.columns[j]], k)
        store(row, k, one)


@inlined
def add(phi: Phi, x: int, weights: Floats, row: Floats) -> None:
    """weights += φ(x) rowᵀ."""
    entries, whole = range(phi.starts[x], phi.starts[x + 1]), len(row) & -FOUR_BLOCKS
    for k in range(0, whole, FOUR_BLOCKS):
        four = load_four_blocks(row, k)
        for j in entries:
            moved = weights[phi.columns[j]]
            store(moved, k, load_four_blocks(moved, k) + phi.values[j] * four)
    for k in range(whole, len(row), BLOCK):
        one = load_block(row, k)
        for j in entries:
            moved = weights[phi.columns[j]]
            store(moved, k, load_block(moved, k) + phi.values[j] * one)
