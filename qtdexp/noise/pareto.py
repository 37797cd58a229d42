import math
from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


@dataclass
class Pareto(Noise):
    """Lomax's form, P(X > x) = (1 + x)^−shape for x ≥ 0, less its mean."""

    shape: float = 2.0

    _exact_tails = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not checks.number("reward.shape", self.shape, high=100) > 1:
            checks.refuse("reward.shape", self.shape, "above 1, or the noise has no mean")
        self._mean = 1 / (self.shape - 1)

    @property
    def variance(self) -> float:  # type: ignore[override]
        return self._mean**2 * self.shape / (self.shape - 2) if self.shape > 2 else math.inf

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(np.expm1(-np.log1p(-u) / self.shape) - self._mean)

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(-np.expm1(self._log_survival(z)))

    def _log_survival(self, z: Floats) -> Floats:
        return np.asarray(-self.shape * np.log1p(np.maximum(z + self._mean, 0)))

    def _density(self, z: Floats) -> Floats:
        height = self.shape * np.exp(self._log_survival(z) * (1 + 1 / self.shape))
        return np.asarray(height * (z >= -self._mean))

    def _tail(self, z: Floats) -> Floats:
        return np.where(z < 0, self.cdf(z), np.exp(self._log_survival(z)))

    def _log_tail(self, z: Floats) -> Floats:
        return np.where(z < 0, super()._log_tail(z), self._log_survival(z))
