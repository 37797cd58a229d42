import math

import numpy as np
from scipy import special

from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


class Gaussian(Noise):
    """N(0, 1)."""

    variance = 1.0
    sub_gaussian = 1.0
    _exact_tails = True

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(special.ndtri(u))

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(special.ndtr(z))

    def _density(self, z: Floats) -> Floats:
        return np.asarray(np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi))

    def _tail(self, z: Floats) -> Floats:
        return self.cdf(-np.abs(z))

    def _log_tail(self, z: Floats) -> Floats:
        return np.asarray(special.log_ndtr(-np.abs(z)))
