from dataclasses import dataclass

import numpy as np

from qtdexp import MRP, Algorithm, Noise, Step


@dataclass
class SoftTD(Algorithm):
    """TD whose error passes through tanh, so that no update exceeds α × reach."""

    reach: float = 1.0

    lr_range = (5e-3, 10.0)

    def update(self, theta: np.ndarray, step: Step) -> np.ndarray:
        error = step.reward + step.discount * step.next_theta - theta
        return theta + step.lr * self.reach * np.tanh(error / self.reach)


def random_walk(states: int = 5) -> MRP:
    """Step left or right. Stepping off either end ends the episode; the right end pays 1."""
    x = np.arange(1, states + 1).repeat(2)
    y = x + np.tile([-1, 1], states)
    return MRP(x, y, probability=0.5, reward=y > states, terminal=(y < 1) | (y > states))


class Laplace(Noise):
    variance = 2.0

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return np.where(u < 0.5, np.log(2 * u), -np.log(2 - 2 * u))

    def cdf(self, z: np.ndarray) -> np.ndarray:  # For qtdexp-theory alone.
        return 0.5 - 0.5 * np.sign(z) * np.expm1(-np.abs(z))
