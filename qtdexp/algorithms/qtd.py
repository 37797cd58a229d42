from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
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
        targets = np.sort(step.reward + step.discount * step.next_theta, axis=1)
        if self.kappa:
            return theta + step.lr * self._huber_direction(targets, theta)
        return theta + step.lr * (self.tau - _count_below(targets, theta) / self.m)

    def _huber_direction(self, targets: Floats, theta: Floats) -> Floats:
        """(1/m) Σ_j |τ_i − 1[δ_ij < 0]| clip(δ_ij, −κ, κ) / κ, where δ_ij = target_j − θ_i.

        The targets within κ of θ_i are a run of the sorted ones, so running sums give their total.
        Centring keeps those sums small, and clipping keeps their rounding small beside κ.
        """
        m, kappa = self.m, self.kappa
        centre = targets[:, m // 2, None]
        targets, z = targets - centre, theta - centre
        sums = np.zeros((len(z), m + 1))
        targets.cumsum(axis=1, out=sums[:, 1:])
        a, b, c = (_count_below(targets, z + side) for side in (-kappa, 0, kappa))
        low, middle, high = (np.take_along_axis(sums, count, axis=1) for count in (a, b, c))
        down = ((b - a) * z - (middle - low)).clip(0, (b - a) * kappa) + a * kappa
        up = (high - middle - (c - b) * z).clip(0, (c - b) * kappa) + (m - c) * kappa
        return np.asarray((self.tau * up - (1 - self.tau) * down) / (m * kappa))


def _count_below(targets: Floats, theta: Floats) -> Ints:
    """Σ_j 1[targets_j < θ_i] in each sorted row, by a binary search over all rows at once."""
    runs, m = targets.shape
    row_start = np.arange(0, runs * m, m)[:, None]
    position, span = np.repeat(row_start, m, axis=1), m
    while span > 1:
        half = span // 2
        position += half * (targets.take(position + half) < theta)
        span -= half
    return np.asarray(position - row_start + (targets.take(position) < theta))
