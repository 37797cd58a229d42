import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


@dataclass
class StudentT(Noise):
    """Student's t with `df` degrees of freedom. The fewer they are, the heavier its tails."""

    df: float = 3.0

    _exact_tails = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not checks.number("reward.df", self.df) > 1:
            checks.refuse("reward.df", self.df, "above 1, or the noise has no mean")

    @property
    def variance(self) -> float:  # type: ignore[override]
        return self.df / (self.df - 2) if self.df > 2 else math.inf

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(special.stdtrit(self.df, u))

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.stdtr(self.df, z))

    def _density(self, z: Floats) -> Floats:
        height = 1 / (math.sqrt(self.df) * special.beta(0.5, self.df / 2))
        return np.asarray(height * np.exp(-(self.df + 1) / 2 * np.log1p(z * z / self.df)))

    def _tail(self, z: Floats) -> Floats:
        return self.cdf(-np.abs(z))
