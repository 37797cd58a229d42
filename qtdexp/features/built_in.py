"""The built-in features: none, state aggregation, random, and the environment's own."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.mrp import MRP


def tabular() -> None:
    """No features: each state has parameters of its own."""


def aggregate(mrp: MRP, groups: int = 10) -> sparse.csr_array:
    """State aggregation: splits the occupied states, in order, into groups of equal size."""
    count = len(mrp.occupied)
    if not 1 <= groups <= count:
        checks.refuse("features.groups", groups, f"from 1 to the number of states, {count:,}")
    group = np.arange(count) * groups // count
    return sparse.csr_array((np.ones(count), (mrp.occupied, group)), shape=(mrp.n_states, groups))


def random(mrp: MRP, size: int = 10, seed: int = 0) -> Floats:
    """Gives each state a uniformly random unit vector."""
    checks.integer("features.size", size, 1, checks.MAX_TRANSITIONS // mrp.n_states)
    # The second word keeps this stream apart from that of an environment with the same seed.
    rng = np.random.default_rng([checks.integer("features.seed", seed, 0, 2**32 - 1), 1])
    directions = rng.standard_normal((mrp.n_states, size))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def own(mrp: MRP) -> ArrayLike:
    if mrp.features is None:
        raise InputError("features=own: this environment brings no features")
    return mrp.features
