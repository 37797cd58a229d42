from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Step
from qtdexp.algorithms.quantiles import QuantileAlgorithm


@dataclass
class QTD(QuantileAlgorithm):
    """Quantile TD, Equation 3 of Rowland et al. (2023):

        θ(x, i) += α (τ_i − (1/m) Σ_j 1[r + γθ(x′, j) < θ(x, i)])

    With κ > 0 it descends the quantile Huber loss instead, divided by κ so that κ → 0 is the above.
    """

    kappa: float = 0.0

    _unlabelled = (("kappa", 0.0),)
    _fixed_point = "quantiles"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("algo.kappa", self.kappa, low=0)

    def update(self, theta: Floats, step: Step) -> Floats:
        targets = step.reward + step.discount * step.next_theta
        if self.kappa:
            return theta + step.lr * self._huber_direction(targets, theta)
        return theta + step.lr * (self.tau - _share_below(targets, theta))

    def _huber_direction(self, targets: Floats, theta: Floats) -> Floats:
        """(1/m) Σ_j |τ_i − 1[δ_ij < 0]| clip(δ_ij, −κ, κ) / κ, where δ_ij = target_j − θ_i."""
        clipped, size, delta = np.zeros_like(theta), np.zeros_like(theta), np.empty_like(theta)
        for target in targets.T:
            np.subtract(target[:, None], theta, out=delta)
            clipped += delta.clip(-self.kappa, self.kappa, out=delta)
            size += np.abs(delta, out=delta)
        up, down = (size + clipped) / 2, (size - clipped) / 2
        return (self.tau * up - (1 - self.tau) * down) / (self.m * self.kappa)


def _share_below(targets: Floats, theta: Floats) -> Floats:
    """(1/m) Σ_j 1[targets_j < θ_i] in each row, by a binary search over all rows at once."""
    runs, m = targets.shape
    ordered = np.sort(targets, axis=1).ravel()
    row_start = np.arange(0, runs * m, m)[:, None]
    position, span = np.repeat(row_start, m, axis=1), m
    while span > 1:
        half = span // 2
        position += half * (ordered.take(position + half) < theta)
        span -= half
    return np.asarray((position - row_start + (ordered.take(position) < theta)) / m)
