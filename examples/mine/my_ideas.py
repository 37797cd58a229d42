from dataclasses import dataclass

import numpy as np

from qtdexp import MRP, Algorithm, Estimator, Noise, Step, Transition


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


@dataclass
class ReplacingTD(Estimator):
    """TD(λ) with replacing traces: a state that comes round again gets a trace of 1, not more."""

    lam: float = 0.8

    def initial(self, size: int) -> dict[str, np.ndarray]:
        return {"w": np.zeros(size), "z": np.zeros(size)}

    def update(self, memory: dict[str, np.ndarray], step: Transition) -> None:
        w, z = memory["w"], memory["z"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        z = step.ratio * np.maximum(z, step.phi)
        memory["w"] = w + step.lr * delta * z
        memory["z"] = z * step.decay * self.lam
