from dataclasses import dataclass

import numba
import numpy as np

from qtdexp import Algorithm, Step


@numba.njit
def expectile_step(theta, targets, tau, lr):
    new = theta.copy()
    runs, m = theta.shape
    for run in range(runs):
        push = np.zeros(m)
        for j in range(m):
            for i in range(m):  # The inner loop carries no sum, so numba vectorises it.
                gap = targets[run, j] - theta[run, i]
                push[i] += tau[i] * max(gap, 0.0) + (1 - tau[i]) * min(gap, 0.0)
        new[run] += lr[run, 0] * push / m
    return new


@dataclass
class ExpectileTD(Algorithm):
    """Learns m expectiles, and treats those at the next state as samples of its return."""

    m: int = 128

    def initial(self) -> np.ndarray:
        return np.zeros(self.m)

    def update(self, theta: np.ndarray, step: Step) -> np.ndarray:
        tau = (np.arange(self.m) + 0.5) / self.m
        return expectile_step(theta, step.reward + step.discount * step.next_theta, tau, step.lr)
