"""What the quantile algorithms share."""

from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm


def levels(m: int) -> Floats:
    """τ_i = (2i − 1) / 2m, for i = 1, …, m."""
    return np.arange(1, 2 * m, 2) / (2 * m)


@dataclass
class QuantileAlgorithm(Algorithm):
    """Keeps m quantiles a state, from zero. They may cross: θ(x, ·) is not sorted."""

    m: int = 128

    lr_range = (5e-3, 10.0)

    def __post_init__(self) -> None:
        self.m = checks.integer("m", self.m, 1, checks.MAX_QUANTILES)
        self.tau = levels(self.m)

    def initial(self) -> Floats:
        return np.zeros(self.m)

    def distribution(self, theta: Floats) -> tuple[Floats, Floats]:
        return np.sort(theta), np.full(self.m, 1 / self.m)
