import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


@dataclass
class LogNormal(Noise):
    """exp(N(0, σ²)), less its mean: skewed and long-tailed, but with a finite variance."""

    sigma: float = 1.5

    _exact_tails = True

    def __post_init__(self) -> None:
        super().__post_init__()
        # Above 5, much of the mean lies beyond the largest uniform that can be drawn.
        self.sigma = checks.number("reward.sigma", self.sigma, 0.01, 5)
        self._mean = math.exp(self.sigma**2 / 2)

    @property
    def variance(self) -> float:  # type: ignore[override]
        return math.expm1(self.sigma**2) * self._mean**2

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(np.exp(self.sigma * special.ndtri(u)) - self._mean)

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(self._normal(z)))

    def _normal(self, z: Floats) -> Floats:
        """Maps z back to its N(0, 1) variable."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(z + self._mean, 0)) / self.sigma)

    def _density(self, z: Floats) -> Floats:
        height = np.exp(-0.5 * self._normal(z) ** 2) / (self.sigma * math.sqrt(2 * math.pi))
        return np.asarray(height / np.maximum(z + self._mean, 1e-300))

    def _tail(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(np.where(z < 0, 1, -1) * self._normal(z)))

    def _log_tail(self, z: Floats) -> Floats:
        return np.asarray(special.log_ndtr(np.where(z < 0, 1, -1) * self._normal(z)))
