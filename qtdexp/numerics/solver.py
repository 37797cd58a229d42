"""Solves (I − Q) V = r, where Q ≥ 0 and its powers vanish, in about linear time.

No one method does that. A Krylov method is quick on a chain that mixes fast, and stalls on others.
A factorisation is quick on a line or a grid, and fills in on a random graph. So Krylov goes first,
and if it stalls it is preconditioned by the factors of as much of the chain as will not fill in:
all of a narrow one, or else a spanning forest of its likeliest moves (Vaidya's preconditioner).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse
from scipy.linalg import norm
from scipy.sparse import csgraph, linalg

from qtdexp._arrays import Floats, Ints

DENSE_STATES = 500
SMALL = 2000  # States. Up to here, a dense factorisation pays if it serves many solves.

Inverse = Callable[[Floats], Floats]


def solve(system: sparse.csr_array, rewards: Floats, precision: float = 1e-16) -> Floats:
    """Solves system @ V = rewards. Raises LinAlgError if rounding has made the system singular."""
    if len(rewards) <= DENSE_STATES:
        return np.linalg.solve(system.toarray(), rewards)
    sizes, values = abs(system), np.zeros(len(rewards))
    for improve, least_gain in _methods(system):
        last = np.inf
        while True:
            residual = rewards - system @ values
            length = norm(residual, check_finite=False)
            rounding = precision * (sizes @ np.abs(values)).max()
            if np.abs(residual).max() <= 20 * rounding:
                return values
            if not length * least_gain < last:
                break
            values, last = values + length * improve(residual / length), length
        if np.abs(residual).max() <= 10_000 * rounding:  # As good as sums of long rows can be.
            return values
    raise np.linalg.LinAlgError("Singular matrix")


def solve_each(row: Ints, next_state: Ints, q: Floats, rewards: Floats) -> Floats:
    """Solves a system for each run, from (runs, states) rewards and Q's off-diagonal entries.

    A row is a state of one run, numbered run × states + x.
    """
    runs, n = rewards.shape
    if n <= DENSE_STATES:
        systems = np.tile(np.eye(n), (runs, 1, 1))
        systems.reshape(-1)[row * n + next_state] = -q
        return np.linalg.solve(systems, rewards[..., None])[..., 0]
    moves = sparse.csr_array((q, (row, next_state)), shape=(runs * n, n))
    moves.eliminate_zeros()
    each = (sparse.eye_array(n) - moves[k * n : (k + 1) * n] for k in range(runs))
    return np.array([solve(system, reward) for system, reward in zip(each, rewards, strict=True)])


def _methods(system: sparse.csr_array) -> Iterator[tuple[Inverse, float]]:
    """Yields solvers to try in turn, each with the factor by which it must cut the residual."""
    yield _krylov(system, None, cycles=1), 10
    if not _is_narrow(system):
        yield _krylov(system, _forest_inverse(system), cycles=100), 2
    yield _factorised(system, "COLAMD"), 2


def _krylov(system: sparse.csr_array, inverse: Inverse | None, cycles: int) -> Inverse:
    """GCROT, which unlike GMRES keeps the slowest directions from one cycle to the next."""
    operator = inverse and linalg.LinearOperator(system.shape, inverse, dtype=float)

    def improve(residual: Floats) -> Floats:
        step, _ = linalg.gcrotmk(
            system, residual, rtol=1e-8, maxiter=cycles, M=operator, m=15, k=10
        )
        return np.asarray(step)

    return improve


def _factorised(system: sparse.csr_array, ordering: str) -> Inverse:
    try:  # Such a system needs no pivoting.
        factors = linalg.splu(system.tocsc(), ordering, diag_pivot_thresh=0, relax=1, panel_size=4)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None
    inverse: Inverse = factors.solve
    return inverse


def _links(system: sparse.csr_array) -> sparse.csr_array:
    """Returns the symmetric graph of the moves between states, weighted by their size."""
    moves = abs(system - sparse.diags_array(system.diagonal()))
    links = sparse.csr_array(moves + moves.T)
    # The spanning tree of scipy 1.15 takes only 32-bit indices.
    links.indices, links.indptr = sparse.safely_cast_index_arrays(links, np.int32)
    return links


def _is_narrow(system: sparse.csr_array) -> bool:
    """Whether the graph is no wider than a square grid, but for hubs, which are factored last."""
    links, side = _links(system), math.sqrt(system.shape[0])
    ordinary = np.flatnonzero(np.diff(links.indptr) <= 10 * side)
    if not len(ordinary):
        return True
    links = links[ordinary][:, ordinary]
    place = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))
    rows, columns = links.nonzero()
    return bool(np.abs(place[rows] - place[columns]).max(initial=0) <= 4 * side)


def _forest_inverse(system: sparse.csr_array) -> Inverse:
    forest = csgraph.minimum_spanning_tree(-_links(system))
    forest = sparse.csr_array(forest + forest.T)
    kept = system * (forest != 0) + sparse.diags_array(system.diagonal())
    order: Ints = csgraph.reverse_cuthill_mckee(forest, symmetric_mode=True)  # Leaves first.
    inverse, place = _factorised(kept[order][:, order], "NATURAL"), np.argsort(order)
    return lambda residual: inverse(residual[order])[place]
