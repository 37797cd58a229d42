"""A backup of quantile dynamic programming (Appendix A.2): θ(x, i) ← the target's τ_i-quantile.

The target at x is a mixture. For QTD it has an atom at r + γθ(x′, j) for each transition and each
j; for PQTD, one at r + γ mean_j θ(x′, j) for each transition. Noise smears every atom alike.
"""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.mrp import MRP
from qtdexp.theory.mixtures import Backup, Derivative, atomic_quantiles, smooth_quantiles


class Projection:
    """Π^λ T of Appendix A.2, with λ = 1 everywhere if `upper`, and λ = 0 otherwise."""

    def __init__(self, mrp: MRP, gamma: float, one_step: bool, upper: bool) -> None:
        self.mrp, self.gamma, self.one_step, self.upper = mrp, gamma, one_step, upper
        self._discount = np.where(mrp.terminal, 0.0, gamma)
        degree = np.diff(mrp.offsets)
        self._groups: list[tuple[Ints, Ints]] = []  # States of one degree, and their transitions.
        for count in np.unique(degree[mrp.occupied]):
            states = np.flatnonzero(degree == count)
            self._groups.append((states, mrp.offsets[states, None] + np.arange(count)))

    def __call__(self, theta: Floats, tolerance: float) -> Backup:
        mrp, projected, parts = self.mrp, np.zeros_like(theta), []
        for states, edges in self._groups:
            future = self._future(theta, edges)
            atoms = (mrp.reward[edges, None] + future).reshape(len(states), -1)
            weights = mrp.probability[edges].repeat(future.shape[2], axis=1) / future.shape[2]
            if mrp.noise.scale:
                found = smooth_quantiles(
                    atoms, weights, mrp.noise, theta[states], self.upper, tolerance
                )
            else:
                found = atomic_quantiles(atoms, weights, theta.shape[1], self.upper)
            projected[states] = found.theta
            parts.append(found.linearise)

        def linearise() -> Derivative:
            derivatives = [part() for part in parts]

            def derivative(change: Floats) -> Floats:
                moved = np.zeros_like(change)
                for (states, edges), of_group in zip(self._groups, derivatives, strict=True):
                    moved[states] = of_group(self._future(change, edges).reshape(len(states), -1))
                return moved

            return derivative

        return Backup(projected, linearise)

    def _future(self, theta: Floats, edges: Ints) -> Floats:
        source = theta.mean(axis=1, keepdims=True) if self.one_step else theta
        return np.asarray(self._discount[edges, None] * source[self.mrp.next_state[edges]])
