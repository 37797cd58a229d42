"""What `model` becomes with features."""

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.algorithms.estimator import Estimator, Memory, Transition
from qtdexp.features.matrix import Features

_DEPENDENT = 1e-11  # A singular value this far below the largest is rounding error.
_ALIKE = 30  # Features whose sizes are within this factor are left in their own units.


class LSTD(Estimator):
    """Solves `Model`'s A w = b (Bradtke and Barto, 1996).

    Where that leaves w open, it stays within the span of the features of the states left so far, as
    TD's does. A's rank is judged on features of like size, or a small one would pass for rounding.
    """

    has_rate = False

    def __init__(self, features: Features) -> None:
        features.check_dense("algo=model")
        self._units = units(features.sizes)

    def initial(self, size: int) -> Memory:
        return {"A": np.zeros((size, size)), "b": np.zeros(size), "squares": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        phi, next_phi = step.phi / self._units, step.next_phi / self._units
        weighted = step.ratio * phi
        memory["A"] += weighted[:, :, None] * (phi - step.discount * next_phi)[:, None, :]
        memory["b"] += weighted * step.reward
        memory["squares"] += weighted * phi

    def weights(self, memory: Memory) -> Floats:
        a, b, sizes = memory["A"], memory["b"], np.sqrt(memory["squares"])
        span = a @ np.linalg.pinv(a, rtol=_DEPENDENT)
        w = (np.linalg.pinv(a @ span, rtol=_DEPENDENT) @ b[..., None])[..., 0]
        # A feature may be small on just the states seen so far, and still be determined by them.
        for run in np.flatnonzero((units(sizes) != 1).any(axis=1)):
            seen = sizes[run] > 0
            size = sizes[run, seen]
            scaled = a[run][np.ix_(seen, seen)] / size / size[:, None]
            if np.linalg.matrix_rank(scaled, rtol=_DEPENDENT) == len(size):
                w[run, seen] = np.linalg.solve(scaled, b[run, seen] / size) / size
        return np.asarray(w / self._units)


def units(sizes: Floats) -> Floats:
    """What to divide features of these sizes by: (…, d)."""
    largest = sizes.max(axis=-1, keepdims=True)
    unlike = ((sizes > 0) & (_ALIKE * sizes < largest)).any(axis=-1, keepdims=True)
    return np.where(unlike & (sizes > 0), sizes, 1.0)
