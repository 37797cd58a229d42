from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.algorithms.estimator import Estimator, Memory, Transition
from qtdexp.algorithms.lstd import LSTD
from qtdexp.checks import InputError
from qtdexp.features.matrix import MAX_DENSE, Features
from qtdexp.mrp import leading_to
from qtdexp.numerics.solver import solve_each


@dataclass
class Model(Estimator):
    """The exact values of the empirical MRP so far. They solve A V = b, where

        A = Σ ρ φ(x) (φ(x) − γφ(x′))ᵀ,    b = Σ ρ φ(x) r

    Row x of that is the Bellman equation, times the number of steps from x. A state that has not
    been left has no equation yet and keeps its first value, as does one that at γ = 1 has been seen
    only to go round and round.

    This is the definition, which a subclass runs. `engines/counting.py` has the same sums in bulk.
    """

    has_rate = False

    def initial(self, size: int) -> Memory:
        if size > MAX_DENSE:
            name = type(self).__name__
            raise InputError(f"{name} takes at most {MAX_DENSE:,} states, not {size:,}")
        sums = {name: np.zeros(size) for name in ("b", "steps", "ends")}
        return {"A": np.zeros((size, size)), **sums}

    def update(self, memory: Memory, step: Transition) -> None:
        run, x, y = np.arange(len(step.state)), step.state, step.next_state
        ratio, discount = step.ratio[:, 0], step.discount[:, 0]
        onward = ratio * discount * (x != y)
        memory["A"][run, x, x] += ratio * (1 - discount) + onward
        memory["A"][run, x, y] -= onward
        memory["b"][run, x] += ratio * step.reward[:, 0]
        memory["ends"][run, x] += ratio * (1 - discount)
        memory["steps"][run, x] += ratio

    def weights(self, memory: Memory) -> Floats:
        size = memory["b"].shape[1]
        onward = np.where(np.eye(size), 0, -memory["A"]).reshape(-1, size)
        row, y = onward.nonzero()
        diagonal, left, ends = np.einsum("rxx->rx", memory["A"]), memory["steps"], memory["ends"]
        return Equations(row, y, onward[row, y], diagonal, memory["b"], left > 0, ends > 0).values()

    def _with_features(self, features: Features) -> Estimator:
        return LSTD(features) if type(self) is Model else self


class Equations(NamedTuple):
    """A V = b in a table, for a batch of runs. A row is numbered run × states + x."""

    row: Ints  # These three give −A off its diagonal: the moves seen to other states.
    next_state: Ints
    onward: Floats
    diagonal: Floats  # (runs, states), like the rest.
    b: Floats
    left: Bools
    ends: Bools  # Whether a step from the state had a discount below 1.

    def values(self) -> Floats:
        """V is determined where steps lead to an end or to a state not yet left. Elsewhere, 0."""
        known, settled = self.left, self.ends | ~self.left
        if not settled.all():
            next_row = self.row - self.row % known.shape[1] + self.next_state
            known = known & leading_to(settled.ravel(), self.row, next_row).reshape(known.shape)
        # Each row over its diagonal, so that a rare state is solved as accurately as a common one.
        diagonal = np.where(known, self.diagonal, np.inf)
        q = self.onward / diagonal.take(self.row)
        try:
            return np.where(known, solve_each(self.row, self.next_state, q, self.b / diagonal), 0)
        except np.linalg.LinAlgError:
            raise InputError(
                "the steps seen make an end so unlikely that the model's values are lost to "
                "rounding; lower gamma"
            ) from None
