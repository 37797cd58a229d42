"""True values of large chains, of each kind that stalls one of the solver's methods."""

import numpy as np
import pytest
from scipy import sparse

from qtdexp import MRP
from qtdexp.envs.random_walk import random_walk
from qtdexp.numerics import solver

N = 3000
X = np.arange(N)
SHUFFLED = [np.random.default_rng(k).permutation(N) for k in range(3)]
CHAINS = {
    "mixing": (SHUFFLED, 1 / 3, []),
    "nearly deterministic": (SHUFFLED, [0.998, 0.001, 0.001], ["NATURAL"]),
    "a line with jumps": ([X - 1, X + 1, SHUFFLED[0]], [0.4995, 0.4995, 0.001], ["NATURAL"]),
    "grid and resets": (
        [X - 1, X + 1, X - 55, X + 55, 0 * X],
        [0.2499] * 4 + [4e-4],
        ["COLAMD"],
    ),
}


@pytest.mark.parametrize("scale", [1e-200, 1e90])
@pytest.mark.parametrize(("successors", "chances", "expected"), CHAINS.values(), ids=CHAINS)
def test_only_what_stays_sparse_is_factorised(monkeypatch, successors, chances, expected, scale):
    orderings, splu = [], solver.linalg.splu

    def watched(system, ordering, **options):
        factors = splu(system, ordering, **options)
        orderings.append(ordering)
        assert factors.L.nnz <= (2 if ordering == "NATURAL" else 60) * N
        return factors

    monkeypatch.setattr(solver.linalg, "splu", watched)
    mrp = MRP(X[:, None], np.stack(successors, axis=1).clip(0, N - 1), chances, 0)
    system, values = mrp.bellman_system(0.9999), np.random.default_rng(0).normal(size=N) + 5
    np.testing.assert_allclose(solver.solve(system, system @ values * scale) / scale, values, 1e-9)
    assert orderings == expected


def test_the_long_walk_at_gamma_1():
    np.testing.assert_allclose(random_walk(N).true_values(1), (X + 1) / (N + 1), 1e-9)


def test_a_singular_system_is_an_error():
    ring = sparse.csr_array((np.ones(N), (X, np.roll(X, 1))))
    with pytest.raises(np.linalg.LinAlgError):
        solver.solve(sparse.eye_array(N) - ring, np.ones(N))


def test_a_system_with_64_bit_indices():
    """As `solve_each` makes them. The spanning tree of scipy 1.15 would not take these."""
    chances = np.tile([0.998, 0.001, 0.001], N)
    row, next_state = np.repeat(X, 3), np.stack(SHUFFLED, axis=1).ravel()
    row, next_state, q = (a[row != next_state] for a in (row, next_state, 0.9999 * chances))
    values = np.random.default_rng(0).normal(size=N) + 5
    rewards = values - np.bincount(row, q * values[next_state], N)
    np.testing.assert_allclose(
        solver.solve_each(row, next_state, q, rewards[None])[0], values, 1e-9
    )
