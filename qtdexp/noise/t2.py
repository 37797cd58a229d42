import math

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


class StudentT2(Noise):
    """Student's t with two degrees of freedom: mean 0, infinite variance."""

    variance = math.inf
    _exact_tails = True

    def quantile(self, u: Floats) -> Floats:
        return np.asarray((2 * u - 1) / np.sqrt(2 * u * (1 - u)))

    def cdf(self, z: Floats) -> Floats:
        return np.asarray(0.5 + z / (2 * np.sqrt(2 + z * z)))

    def _density(self, z: Floats) -> Floats:
        square = 2 + z * z
        return np.asarray(1 / (square * np.sqrt(square)))

    def _tail(self, z: Floats) -> Floats:
        root = np.sqrt(2 + z * z)
        return np.asarray(1 / (root * (root + np.abs(z))))
