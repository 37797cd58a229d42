from dataclasses import dataclass

import numpy as np

from qtdexp._arrays import Bools, Floats
from qtdexp.algorithms.estimator import Estimator, Memory, Transition
from qtdexp.checks import InputError

_MOST_STATES = 5000  # Each run holds a dense matrix.
_DEPENDENT = 1e-11  # A singular value this far below the largest is rounding error.


@dataclass
class Model(Estimator):
    """The exact values of the empirical MRP so far. They solve A V = b, where

        A = Σ ρ φ(x) (φ(x) − γφ(x′))ᵀ,    b = Σ ρ φ(x) r

    Row x of that is the Bellman equation, times the number of steps from x. A state that has not
    been left has no equation yet and keeps its first value, as does one that at γ = 1 has been seen
    only to go round and round.
    """

    has_rate = False

    def initial(self, size: int) -> Memory:
        if size > _MOST_STATES:
            raise InputError(f"algo=model takes at most {_MOST_STATES:,} states, not {size:,}")
        return {"A": np.zeros((size, size)), "b": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        run, x, y = np.arange(len(step.state)), step.state, step.next_state
        memory["A"][run, x, x] += step.ratio[:, 0]
        memory["A"][run, x, y] -= (step.ratio * step.discount)[:, 0]
        memory["b"][run, x] += (step.ratio * step.reward)[:, 0]

    def weights(self, memory: Memory) -> Floats:
        known = _determined(memory["A"])
        system = np.where(known[..., None], memory["A"], np.eye(known.shape[1]))
        return np.linalg.solve(system, np.where(known, memory["b"], 0)[..., None])[..., 0]

    def _with_features(self) -> Estimator:
        return LSTD() if type(self) is Model else self


@dataclass
class LSTD(Model):
    """The same equations with features. Where they leave w open, it is the shortest."""

    def update(self, memory: Memory, step: Transition) -> None:
        weighted = step.ratio * step.phi
        memory["A"] += weighted[:, :, None] * (step.phi - step.discount * step.next_phi)[:, None, :]
        memory["b"] += weighted * step.reward

    def weights(self, memory: Memory) -> Floats:
        # w stays within the span of the features of the states left so far, as TD's does.
        a, b = memory["A"], memory["b"][..., None]
        span = a @ np.linalg.pinv(a, rtol=_DEPENDENT)
        return np.asarray((np.linalg.pinv(a @ span, rtol=_DEPENDENT) @ b)[..., 0])


def _determined(a: Floats) -> Bools:
    """The states that have been left, and lead to a discount, an end or a state not yet left."""
    left = a.any(axis=2)
    settled = ~left | (a.sum(axis=2) > 1e-12 * np.einsum("rxx->rx", a))
    while not settled.all():
        more = settled | ((a < 0) & settled[:, None, :]).any(axis=2)
        if np.array_equal(more, settled):
            break
        settled = more
    return np.asarray(left & settled)
